# wandb sweep examples/sweep.yaml, then wandb agent SWEEP_ID. The runs share one window cache.
program: train.py
command: ["${env}", "${interpreter}", "${program}", --task, mrf, "${args}"]
method: bayes
metric: {name: val/loss/compact, goal: minimize}
parameters:
  model.units: {values: [4, 8, 16]}
  model.learning_rate: {distribution: log_uniform_values, min: 1.0e-4, max: 3.0e-3}
  model.distillation: {values: [0.0, 0.05, 0.3]}
  trainer.max_epochs: {values: [2, 4]}
