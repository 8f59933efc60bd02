# The paper's recipe. Give it VOC2012 with --data.
model:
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
trainer: {max_epochs: 20}
data:
  init_args:
    published: 1
    fast: 0
    blocks: 5
    windows: 50000 # every pixel in every block
    network_windows: 50000
    fixing_runs: 0
    network_solves: 20
    batch_size: 1024
# The paper's table 3. On a CPU its networks take days at these sizes: lower network_limit.
eval:
  tasks:
    mrf:
      sizes: [1e4, 5e4, 1e5, 5e5, 1e6, 5e6, 1e7, 5e7]
      count: 20
      network_limit: null
      relaxation_limit: 5e6
