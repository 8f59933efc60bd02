"""LightningDataModules that stream trajectory windows."""
