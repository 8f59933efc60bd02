# The paper's recipe.
model:
  window: 100
  nodes: 20
  stride: 5
  channels: 16
  learning_rate: 1.0e-4
  anneal: false
  threshold: 0.9
  tolerance: null
  keep: gap
  width: 128 # the paper's, which runs on torch and not in the kernel
  heads: 8
  feed_forward: 512
  layers: 2
  settled: 0
  batch_norm: true
  signals: false
  depth: 0
  optimizer: adam
trainer: {max_epochs: 10}
data:
  init_args:
    published: 1
    fast: 0
    polished_labels: false
    windows: 5000 # every bid in every block
    network_windows: 5000
    fixing_runs: 0
    network_solves: 20
    batch_size: 512
# The paper's tables 1 and 2. SCIP may take its hour on each of 80 auctions: lower time_limit.
eval:
  tasks:
    auction:
      sizes: [500, 1000, 1500, 4000, 1e4, 5e4, 1e5, 2e5]
      count: 20
      large_count: null
      network_limit: null
      solvers: [SCIP]
      time_limit: 3600
      controls: false
      limits: []
