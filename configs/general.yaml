model: {window: 20, nodes: 4, stride: 5, channels: 32, tolerance: 0.01}
data:
  class_path: lef.datamodules.general.GeneralDataModule
  init_args: {polished_labels: true, blocks: 10, windows: 1000, network_windows: 1000, batch_size: 256, solves: 6}
eval:
  study: lef._evaluation.studies.anytime.Anytime
  problems: lef._tasks.general.instances.samples
  folder: models
  sizes: null  # any under --data; without it, 50,000 variables
  count: 1
