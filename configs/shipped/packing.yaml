# auction.ckpt: python train.py --task auction --config shipped/packing
trainer: {max_epochs: 16}
data:
  init_args: {neighbour_instances: 600, steps: 500}
