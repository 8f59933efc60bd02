"""ℓp-box ADMM and its schedules. It knows no family of problems."""
