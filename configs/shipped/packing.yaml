# auction.ckpt: python train.py --task auction --config shipped/packing
trainer: {max_epochs: 8}
data:
  init_args: {neighbour_instances: 300, steps: 400}
