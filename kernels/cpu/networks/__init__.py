"""Policy inference: the networks' layers, and message passing between variables."""
