# paper/mrf-attention.ckpt, and with --model.layers 0 paper/mrf-mlp.ckpt:
# a narrow network on the paper's instances, blocks and epochs.
model:
  batch_norm: true
  signals: false
  depth: 0
  optimizer: adam
  learning_rate: 0.005
  tolerance: null
  settled: 0.3
trainer: {max_epochs: 20}
data:
  init_args:
    published: 1
    fast: 0
    blocks: 5
    windows: 50000 # every pixel in every block
    network_windows: 50000
    fixing_runs: 0
    solves: 0
    batch_size: 2048
