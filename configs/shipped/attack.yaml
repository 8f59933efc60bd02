# paper/attack-attention.ckpt, and with --model.layers 0 paper/attack-mlp.ckpt:
# a narrow network on the paper's instances, blocks and epochs.
# Six targets on the fast schedule replace the paper's six loops on the published one.
model:
  batch_norm: true
  signals: false
  depth: 0
  optimizer: adam
  learning_rate: 0.005
  tolerance: null
trainer: {max_epochs: 20}
data:
  init_args:
    train: 20
    targets: 6
    windows: 55296 # every value in every block
    network_windows: 55296
    fixing_runs: 0
    solves: 0
    batch_size: 2048
