# mrf.ckpt: python train.py --task mrf --config shipped/images --data VOCdevkit
trainer: {max_epochs: 10}
data:
  init_args:
    steps: 500
    solves: 20
    image_tolerance: 0.00006
