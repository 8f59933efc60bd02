"""0/1 programs of any kind."""
