model: {window: 10, nodes: 5, stride: 1, tolerance: 0.02}
data:
  class_path: lef.datamodules.attack.AttackDataModule
  init_args: {blocks: 6, windows: 4000, network_windows: 300, solves: 3}
