"""Segmenting photographs."""
