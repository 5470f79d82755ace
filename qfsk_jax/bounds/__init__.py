"""Finite-blocklength bounds, the integrators beneath them, and their inverse problems."""
