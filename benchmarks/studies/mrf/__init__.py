"""Segmentation, beside other people's methods."""
