model: {window: 20, nodes: 4, stride: 5, depth: 0}
data:
  class_path: projected_gradient.SignalDataModule
  init_args: {blocks: 8, windows: 1000, network_windows: 100}
trainer: {max_epochs: 2}
