"""Grids of bounds as rows."""
