"""HiGHS, for what is not binary and for small models."""
