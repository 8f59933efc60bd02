"""Speed and memory, measured beside other solvers: `python -m benchmarks --help`."""
