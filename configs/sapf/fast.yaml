# The default. It holds only what differs from published.yaml.
loops: 3
weight: null
dense_steps: 9
mask_iterations: 100
refit_steps: 20
size_exponent: 0.2
rho: [0.01, 0.01, 0.01, 1.0e-3]
rho_growth: 1.05
rho_limit: [2.0, 2.0, 2.0, 1.0e-3]
group_weight: 0.01
block: 10
few_open: 0.2
iterations_per_gradient: 2
slope_at_rounding: true
