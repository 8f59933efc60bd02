"""Attacks, beside other people's methods."""
