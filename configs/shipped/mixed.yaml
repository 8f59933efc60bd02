# A policy for mixed models alone: python train.py --task general --config shipped/mixed
data:
  init_args:
    families: [facility-location, network-design, unit-commitment]
    train: 16
    val: 2
    neighbour_variables: 2500
    label_seconds: 2.5
    published: 0
    solves: 0
