# wandb sweep examples/sweep.yaml, then wandb agent SWEEP_ID. The runs share one window cache.
program: train.py
command: ["${env}", "${interpreter}", "${program}", --task, mrf, "${args}"]
method: bayes
metric: {name: val/loss, goal: minimize}
parameters:
  model.depth: {values: [2, 4, 8]}
  model.learning_rate: {distribution: log_uniform_values, min: 2.0e-3, max: 3.0e-2}
  model.channels: {values: [16, 32]}
  trainer.max_epochs: {values: [2, 4]}
