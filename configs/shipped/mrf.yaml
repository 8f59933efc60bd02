# The shipped networks with and without attention: the paper's instances, blocks and epochs.
model: {tolerance: null, distillation: 0, compact_steps: 1} # the compact policy is trained apart
neighbours: {steps: 0}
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
