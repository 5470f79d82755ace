"""Decoding metrics: fixed ones, and ones with parameters that optax fits."""
