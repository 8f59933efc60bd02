model: {window: 10, nodes: 5, stride: 1, tolerance: 0.02}
data:
  class_path: lef.datamodules.attack.AttackDataModule
  init_args: {blocks: 3, windows: 4000, network_windows: 800, fixing_runs: 0.5, solves: 3}
