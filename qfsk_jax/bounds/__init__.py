"""Finite-blocklength bounds, the integrators beneath them, and their inverse problems."""

from .capacity import capacity, dispersion
from .capacity_sweep import capacity_sweep
from .evaluate import fer_bound
from .gallager import GallagerE0, cutoff_rate, error_exponent, gallager_e0
from .monte_carlo import MonteCarlo
from .quadrature import Quadrature
from .results import Estimate, FerBound, Status
from .solve import Solution, max_bits, metric_loss, required_ebn0, required_n
from .sweeps import solve_sweep, sweep

__all__ = [
    "Estimate",
    "FerBound",
    "GallagerE0",
    "MonteCarlo",
    "Quadrature",
    "Solution",
    "Status",
    "capacity",
    "capacity_sweep",
    "cutoff_rate",
    "dispersion",
    "error_exponent",
    "fer_bound",
    "gallager_e0",
    "max_bits",
    "metric_loss",
    "required_ebn0",
    "required_n",
    "solve_sweep",
    "sweep",
]
