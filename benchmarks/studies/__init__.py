"""Studies of `lef eval` that only benchmarks use: LEF beside other people's solvers."""
