model: {window: 10, nodes: 5, stride: 1, units: 8, settled: 0.3, tolerance: 0.005}
neighbours: {steps: 1200, width: 8, decay: 0, label_seconds: 60} # a cut ends as soon as it is exact
data:
  class_path: lef.datamodules.mrf.MrfDataModule
  init_args:
    blocks: 8
    windows: 1000
    network_windows: 1000
    batch_size: 512
    solves: 20
eval:
  study: lef._tasks.mrf.tables.Segmentation
  problems: lef._tasks.mrf.instances.samples
  folder: VOCdevkit
  sizes: [1e4, 1e5, 1e6]  # pixels
  count: 4
  network_limit: 1e4
  relaxation_limit: 1e5
