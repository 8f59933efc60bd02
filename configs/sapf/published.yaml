# SAPF as Fan et al. (2020) ran it: 6 × (2,000 + 2,000 + 1,000) = 30,000 gradients an image.
loops: 6
weight: 1.0e-3
dense_steps: 2000
mask_iterations: 2000
refit_steps: 1000
fewest_steps: 100
size_exponent: 0.0
step: 0.1
step_decay: 0.9
decay_every: 50
least_step: 1.0e-3
rho: [5.0e-3, 5.0e-3, 5.0e-3, 1.0e-4]
rho_growth: 1.01
rho_limit: [20.0, 20.0, 100.0, 0.01]
superpixels: 150
group_weight: 1.0e-3
block: 50
few_open: 0.25
iterations_per_gradient: 1
slope_at_rounding: false
