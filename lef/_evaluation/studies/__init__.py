"""The paper's studies. Each has its config in `configs/studies/`."""
