"""Policies: their layers, and what a variable hears of its neighbours."""
