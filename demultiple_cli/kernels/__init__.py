"""Numerical inner parts: arrays in, arrays out."""
