"""Behavioural cloning of the solver: the LightningModule, validation, and `lef train`."""
