"""What training and evaluation share: configs, a run's folder and its dashboard."""
