"""The equations of King, Ryan and Wesel (arXiv:2210.00026), one short function each.

They follow the paper term for term, to be read, checked and differentiated; `fer_bound` gives the
same bounds faster and without sampling. docs/derivatives.md maps each equation to its function.

>>> import jax
>>> from qfsk_jax import Noncoherent
>>> found = estimate(e0, Noncoherent(q=4, esn0_db=5.0), 0.5, key=jax.random.key(0))
>>> bool(abs(found.value - 0.33095) < 3 * found.stderr < 0.002)
True
"""

from .approximations import Psi, normal_approximation, psi, rho_hat, saddlepoint_rcu, theta, xi
from .integrals import capacity, dispersion, e0, e0_prime, e0_second, omega_second, tilted_density
from .pointwise import (
    alpha,
    alpha_second,
    beta,
    beta_prime,
    beta_second,
    f,
    f_prime,
    f_second,
    g,
    g_prime,
    information_density,
    w,
)
from .sampling import Envelopes, draw, estimate

__all__ = [
    "Envelopes",
    "Psi",
    "alpha",
    "alpha_second",
    "beta",
    "beta_prime",
    "beta_second",
    "capacity",
    "dispersion",
    "draw",
    "e0",
    "e0_prime",
    "e0_second",
    "estimate",
    "f",
    "f_prime",
    "f_second",
    "g",
    "g_prime",
    "information_density",
    "normal_approximation",
    "omega_second",
    "psi",
    "rho_hat",
    "saddlepoint_rcu",
    "theta",
    "tilted_density",
    "w",
    "xi",
]
