"""Iterations, and shrinking the problem between them."""
