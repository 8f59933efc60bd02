model: {window: 100, nodes: 20, stride: 5, units: 8, tolerance: 0.005}
data:
  class_path: lef.datamodules.auction.AuctionDataModule
  init_args:
    polished_labels: true
    blocks: 10
    windows: 1000
    network_windows: 30
    val: 100 # an auction's gap is noisy
    solves: 100
