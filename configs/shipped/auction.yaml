# The shipped networks with and without attention: the paper's instances, blocks and epochs.
model: {tolerance: null, distillation: 0, compact_steps: 1} # the compact policy is trained apart
neighbours: {steps: 0}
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
