# paper/auction-attention.ckpt, and with --model.layers 0 paper/auction-mlp.ckpt:
# a narrow network on the paper's instances, blocks and epochs.
model:
  window: 100
  nodes: 20
  stride: 5
  channels: 16
  batch_norm: true
  signals: false
  depth: 0
  optimizer: adam
  learning_rate: 0.005
  tolerance: null
trainer: {max_epochs: 10}
data:
  init_args:
    published: 1
    fast: 0
    polished_labels: false
    val: 20
    windows: 5000 # every bid in every block
    network_windows: 5000
    fixing_runs: 0
    solves: 0
    batch_size: 512
