# `settled` is 0: where many bids share an item, even a winning bid stays near zero for long.
model: {window: 20, nodes: 4, stride: 5, channels: 32, depth: 12, settled: 0, tolerance: 0.005}
data:
  class_path: lef.datamodules.auction.AuctionDataModule
  init_args:
    polished_labels: true
    blocks: 10
    windows: 1000
    network_windows: 300
    batch_size: 256
    label_seconds: 0.4
    solves: 20
eval:
  study: lef._tasks.auction.tables.Auctions
  problems: lef._tasks.auction.instances.samples
  sizes: null  # every size under --data; without it, 500, 1,500 and 10,000 bids
  count: 2
  large_count: 1
  network_limit: 500
  solvers: [SCIP, HiGHS, CP-SAT]
  time_limit: 1
  limits: [0.25, 1]
