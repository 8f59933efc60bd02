model: {window: 10, nodes: 5, stride: 1, tolerance: 0.005}
data:
  class_path: lef.datamodules.mrf.MrfDataModule
  init_args: {blocks: 5, windows: 1000, network_windows: 50, solves: 20, network_solves: 2}
