# The shipped networks with and without attention: the paper's instances, blocks and epochs.
# Six targets on the fast schedule stand for its six loops on the published one.
model: {tolerance: null, distillation: 0, compact_steps: 1} # the compact policy is trained apart
neighbours: {steps: 0}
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
