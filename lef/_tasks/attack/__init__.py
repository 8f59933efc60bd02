"""Sparse adversarial attacks."""
