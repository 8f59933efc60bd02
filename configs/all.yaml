# One policy for all tasks. Each part uses its task's data settings, with the overrides given here.
model: {window: 20, nodes: 4, stride: 5, channels: 32, tolerance: 0.01}
data:
  class_path: lef.datamodules.joint.JointDataModule
  init_args:
    batch_size: 256
    parts:
      mrf: {network_windows: 300}
      auction: {}
      attack: {}
      general: {network_windows: 300}
