# Read before every task's config.
seed_everything: 0
trainer:
  max_epochs: 6
  devices: 1
  gradient_clip_val: 1.0
  log_every_n_steps: 10
  num_sanity_val_steps: 0
  enable_model_summary: false
model:
  width: 8
  heads: 2
  feed_forward: 16
  layers: 1
  batch_norm: false
  signals: true
  depth: 8
  settled: 0.1
  optimizer: muon
  learning_rate: 0.01
