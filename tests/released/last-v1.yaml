# lightning.pytorch==2.6.6
seed_everything: 0
trainer:
  accelerator: auto
  strategy: auto
  devices: 1
  num_nodes: 1
  fast_dev_run: false
  max_epochs: 1
  max_steps: -1
  overfit_batches: 0.0
  check_val_every_n_epoch: 1
  num_sanity_val_steps: 0
  log_every_n_steps: 10
  enable_progress_bar: false
  enable_model_summary: false
  accumulate_grad_batches: 1
  gradient_clip_val: 1.0
  inference_mode: true
  use_distributed_sampler: true
  detect_anomaly: false
  barebones: false
  sync_batchnorm: false
  reload_dataloaders_every_n_epochs: 0
  enable_autolog_hparams: true
model:
  window: 10
  nodes: 5
  stride: 1
  layers: 1
  units: 8
  learning_rate: 0.005
  anneal: true
  weighted_loss: true
  compact_steps: 50
  distillation: 0.05
  threshold: 0.9
  tolerance: 0.005
  keep: loss
  width: 8
  heads: 2
  feed_forward: 16
  settled: 0.3
data:
  class_path: lef.datamodules.mrf.MrfDataModule
  init_args:
    train: 4
    val: 2
    pixels: 1600
    neighbour_pixels:
    - 2500
    published: 0.0
    fast: 1.0
    polished_labels: false
    device: cpu
    blocks: 8
    windows: 400
    network_windows: 100
    fixing_runs: 1.0
    solves: 20
    network_solves: 0
    weight: 1.0
    batch_size: 64
    workers: 0
neighbours:
  steps: 5
  width: 8
  rounds: 3
  learning_rate: 0.01
  decay: 0.0
  label_seconds: 60.0
  tolerance: 0.0002
eval:
  study: lef._tasks.mrf.tables.Segmentation
  problems: lef._tasks.mrf.instances.samples
  folder: VOCdevkit
  sizes:
  - 10000.0
  - 100000.0
  - 1000000.0
  count: 4
  network_limit: 10000.0
  relaxation_limit: 100000.0
