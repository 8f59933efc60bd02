model: {window: 100, nodes: 20, stride: 5, tolerance: 0.01}
data:
  class_path: lef.datamodules.auction.AuctionDataModule
  init_args: {blocks: 10, windows: 1000, network_windows: 20, solves: 20, network_solves: 3}
