"""Auctions, beside other people's methods."""
