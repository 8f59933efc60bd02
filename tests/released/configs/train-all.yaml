# lightning.pytorch==2.6.6
seed_everything: 0
trainer:
  accelerator: auto
  strategy: auto
  devices: 1
  num_nodes: 1
  precision: null
  logger: null
  callbacks: null
  fast_dev_run: false
  max_epochs: 3
  min_epochs: null
  max_steps: -1
  min_steps: null
  max_time: null
  limit_train_batches: null
  limit_val_batches: null
  limit_test_batches: null
  limit_predict_batches: null
  overfit_batches: 0.0
  val_check_interval: null
  check_val_every_n_epoch: 1
  num_sanity_val_steps: 0
  log_every_n_steps: 10
  enable_checkpointing: null
  enable_progress_bar: null
  enable_model_summary: false
  accumulate_grad_batches: 1
  gradient_clip_val: 1.0
  gradient_clip_algorithm: null
  deterministic: null
  benchmark: null
  inference_mode: true
  use_distributed_sampler: true
  profiler: null
  detect_anomaly: false
  barebones: false
  plugins: null
  sync_batchnorm: false
  reload_dataloaders_every_n_epochs: 0
  default_root_dir: null
  enable_autolog_hparams: true
  model_registry: null
model:
  window: 20
  nodes: 6
  stride: 3
  layers: 2
  units: 16
  learning_rate: 0.001
  anneal: true
  weighted_loss: true
  compact_steps: 2000
  distillation: 0.05
  threshold: 0.9
  tolerance: 0.01
  keep: loss
  init_from: null
data:
  class_path: lef.datamodules.joint.JointDataModule
  init_args:
    parts:
      mrf:
        network_windows: 30
      auction:
        val: 20
        solves: 20
      attack: {}
      general:
        network_windows: 30
    path: null
    device: cpu
    batch_size: 64
    workers: 0
    cache: null
