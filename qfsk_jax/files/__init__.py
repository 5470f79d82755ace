"""Reading users' tables and arrays, and writing results."""

from .curves import read_curves

__all__ = ["read_curves"]
