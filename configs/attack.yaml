model: {window: 10, nodes: 5, stride: 1, depth: 0, tolerance: 0.02}
data:
  class_path: lef.datamodules.attack.AttackDataModule
  init_args: {blocks: 3, windows: 4000, network_windows: 800, fixing_runs: 0.5, solves: 3}
eval:
  study: lef._tasks.attack.tables.Attack
  folder: cifar10
  count: 2  # images
  targets: 3
  k: 300
  # The published schedule takes minutes per image and target, so run one faster loop
  # at a λ₁ that usually succeeds.
  pace: 10
  loops: 1
  weight: 2.0
  network_limit: 1e4
