"""ℓp-box ADMM and its schedules, independent of any family of problems."""
