model: {window: 10, nodes: 5, stride: 1, units: 8, tolerance: 0.005}
data:
  class_path: lef.datamodules.mrf.MrfDataModule
  init_args: {blocks: 8, windows: 1000, network_windows: 80, solves: 20}
