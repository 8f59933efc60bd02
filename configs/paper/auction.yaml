# The paper's recipe.
model: {learning_rate: 1.0e-4, anneal: false, threshold: 0.9, tolerance: null, keep: gap}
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
