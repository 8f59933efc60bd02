"""What policies are trained and evaluated on. A task is a folder here and `configs/NAME.yaml`."""
