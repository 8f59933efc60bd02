# The paper's recipe: 20 images with six loops each. Give it CIFAR-10 with --data.
model:
  window: 50
  nodes: 10
  stride: 5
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
    schedule: published
    train: 20
    targets: 1
    blocks: 3
    windows: 55296 # every value in every block of every loop
    network_windows: 55296
    fixing_runs: 0
    network_solves: 3
    batch_size: 1024
# The paper's CIFAR-10 tables: give it CIFAR-10 with --data. On a CPU it takes weeks: lower count.
# For its ImageNet rows add --victim inception_v3 --count 100 and a larger --k.
eval:
  tasks:
    attack:
      count: 1000
      targets: 9
      pace: 1
      loops: null
      weight: null
      network_limit: null
