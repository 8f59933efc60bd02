model: {window: 20, nodes: 6, stride: 3, units: 16, tolerance: 0.01}
data:
  class_path: lef.datamodules.general.GeneralDataModule
  init_args: {polished_labels: true, blocks: 10, windows: 1000, network_windows: 40, solves: 6}
eval:
  study: lef._tasks.general.benchmark.Benchmark
  folder: instances
  time_limit: 1
  peers: []
