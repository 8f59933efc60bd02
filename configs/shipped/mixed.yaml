# The network for mixed models in all.ckpt:
#   python train.py --task general --config shipped/mixed --out RUN
#   python -m benchmarks ship all --neighbours all RUN
trainer: {max_epochs: 1}
data:
  init_args: {families: [facility-location, network-design], train: 16, val: 3, neighbour_variables: 2500, published: 0, solves: 0}
neighbours: {label_seconds: 2.5, tolerance: 0.002}
