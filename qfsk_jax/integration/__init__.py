"""Expectations over one use of a channel: quadrature and Monte Carlo."""
