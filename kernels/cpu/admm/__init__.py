"""ADMM iterations, and the removal of fixed variables between blocks."""
