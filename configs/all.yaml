# One policy for every stream. Each part has its task's data settings, but for those given here.
model: {window: 20, nodes: 6, stride: 3, units: 16, tolerance: 0.01}
data:
  class_path: lef.datamodules.joint.JointDataModule
  init_args:
    batch_size: 256
    parts:
      mrf: {network_windows: 300}
      auction: {val: 20, solves: 20}
      attack: {}
      general: {network_windows: 300}
