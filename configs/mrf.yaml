model: {window: 10, nodes: 5, stride: 1, tolerance: 0.005}
data:
  class_path: lef.datamodules.mrf.MrfDataModule
  init_args:
    blocks: 8
    windows: 1000
    network_windows: 1000
    batch_size: 256
    solves: 10
    image_tolerance: 0.0002
    label_seconds: 60 # an upper limit: labelling ends once the minimum cut is exact
eval:
  study: lef._tasks.mrf.tables.Segmentation
  problems: lef._tasks.mrf.instances.samples
  folder: VOCdevkit
  sizes: [1e4, 1e5, 1e6]  # pixels
  count: 4
  network_limit: 1e4
  relaxation_limit: 1e5
