"""What policies are trained on. The task NAME is `_tasks/NAME.py` and `configs/NAME.yaml`."""
