# The paper's recipe. Give it VOC2012 with --data.
model: {learning_rate: 1.0e-4, anneal: false, threshold: 0.9, tolerance: null, keep: gap}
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
