model:
  network: {class_path: own_network.RowMeans, init_args: {units: 16}}
data:
  init_args:
    families: [set-cover, independent-set]
    train: 6
    val: 2
    label_seconds: 0.2
    published: 0
    solves: 2
trainer: {max_epochs: 2}
