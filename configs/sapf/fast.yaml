# The default. It holds only what differs from published.yaml.
loops: 3
weight: null
dense_steps: 10
refit_steps: 40
iterations_per_gradient: 5
