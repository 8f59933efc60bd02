"""ℓp-box ADMM behind the solver protocol, and the stages of a solve."""
