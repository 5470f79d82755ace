"""The closed forms of King, Ryan and Wesel (arXiv:2210.00026), term for term as printed.

They are here to be audited; no bound is computed from them. Arguments are the Q values of
log W(y | i) for one y. The two misprints that prevent a literal reading are in `MISPRINTS`.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

_M_FOR_Q = "M is printed where Q is meant"
MISPRINTS = {
    14: "the sum starts at i = i, read as i = 1",
    23: "alpha is never defined, read as log beta",
    24: _M_FOR_Q,
    25: _M_FOR_Q,
    26: _M_FOR_Q,
}

Scalar = Float[Array, ""]
LogW = Float[Array, " q"]
LogWAtNodes = Float[Array, "nodes q"]


def f(rho: Scalar, log_w: LogW) -> Scalar:
    """Equation 8, a definition."""
    return jnp.sum(jnp.exp(log_w / (1 + rho)))


def f_power(rho: Scalar, log_w: LogW) -> Scalar:
    """The integrand of equation 10, whose derivative defines g in equation 9."""
    return f(rho, log_w) ** (1 + rho)


def e0(rho: Scalar, log_w: LogWAtNodes) -> Scalar:
    """Equation 10, a definition."""
    return (1 + rho) * jnp.log(log_w.shape[-1]) - jnp.log(_integral(f_power, rho, log_w))


def e0_prime(rho: Scalar, log_w: LogWAtNodes) -> Scalar:
    """Equation 11."""
    return jnp.log(log_w.shape[-1]) - _integral(g, rho, log_w) / _integral(f_power, rho, log_w)


def e0_second(rho: Scalar, log_w: LogWAtNodes) -> Scalar:
    """Equation 12."""
    total = _integral(f_power, rho, log_w)
    return _integral(g, rho, log_w) ** 2 / total**2 - _integral(g_prime, rho, log_w) / total


def f_prime(rho: Scalar, log_w: LogW) -> Scalar:
    """Equation 13."""
    return -jnp.sum(jnp.exp(log_w / (1 + rho)) * log_w / (1 + rho) ** 2)


def f_second(rho: Scalar, log_w: LogW) -> Scalar:
    """Equation 14."""
    return jnp.sum(jnp.exp(log_w / (1 + rho)) * log_w / (1 + rho) ** 3 * (log_w / (1 + rho) + 2))


def g(rho: Scalar, log_w: LogW) -> Scalar:
    """Equation 15."""
    value = f(rho, log_w)
    return value ** (1 + rho) * (jnp.log(value) + (1 + rho) * f_prime(rho, log_w) / value)


def g_prime(rho: Scalar, log_w: LogW) -> Scalar:
    """Equation 16."""
    value, first, second = f(rho, log_w), f_prime(rho, log_w), f_second(rho, log_w)
    return g(rho, log_w) * (jnp.log(value) + (1 + rho) * first / value) + value ** (1 + rho) * (
        2 * first / value + (1 + rho) * (second / value - (first / value) ** 2)
    )


def alpha_second(tau: Scalar, log_w: LogW, m: float) -> Scalar:
    """Equation 23."""
    value = beta(tau, log_w, m)
    return (value * beta_second(tau, log_w, m) - beta_prime(tau, log_w, m) ** 2) / value**2


def beta(tau: Scalar, log_w: LogW, m: float) -> Scalar:
    """Equation 24. The printed sum runs to M too, but W(y | i) exists only up to i = Q."""
    return jnp.sum(jnp.exp(tau * log_w)) / m


def beta_prime(tau: Scalar, log_w: LogW, m: float) -> Scalar:
    """Equation 25."""
    return jnp.sum(jnp.exp(tau * log_w) * log_w) / m


def beta_second(tau: Scalar, log_w: LogW, m: float) -> Scalar:
    """Equation 26."""
    return jnp.sum(jnp.exp(tau * log_w) * log_w**2) / m


def _integral(integrand: Callable, rho: Scalar, log_w: LogWAtNodes) -> Scalar:
    """The integral over y, from nodes weighted as draws of the channel's output."""
    return jnp.mean(jax.vmap(integrand, (None, 0))(rho, log_w) / jnp.exp(log_w).mean(axis=-1))
