"""Builders of the problems that policies are trained on."""
