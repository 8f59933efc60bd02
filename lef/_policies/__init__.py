"""Fixing policies."""
