"""The paper's functions of one output y, term for term as printed.

`y` holds the Q envelopes along its last axis. A prime is a derivative in rho, or in tau.
"""

import math

import jax
import jax.numpy as jnp

from ..annotations import Number
from .likelihoods import EachInput, EachOutput, Likelihood, Outputs, log_w, tau_at, w_power


def w(channel: Likelihood, y: Outputs) -> EachInput:
    """Equation 3: the density W(y | i), for every input i."""
    return w_power(channel, y, 1.0)


def f(channel: Likelihood, y: Outputs, rho: Number) -> EachOutput:
    """Equation 8: the sum over i of W(y | i)^(1 / (1 + rho))."""
    return w_power(channel, y, tau_at(rho)).sum(axis=-1)


def f_power(channel: Likelihood, y: Outputs, rho: Number) -> EachOutput:
    """f^(1 + rho): the integrand of equation 10, and what equation 9 differentiates."""
    return f(channel, y, rho) ** (1 + rho)


def f_prime(channel: Likelihood, y: Outputs, rho: Number) -> EachOutput:
    """Equation 13."""
    terms = w_power(channel, y, tau_at(rho)) * log_w(channel, y) / (1 + rho) ** 2
    return -terms.sum(axis=-1)


def f_second(channel: Likelihood, y: Outputs, rho: Number) -> EachOutput:
    """Equation 14."""
    logs = log_w(channel, y)
    terms = w_power(channel, y, tau_at(rho)) * logs / (1 + rho) ** 3 * (logs / (1 + rho) + 2)
    return terms.sum(axis=-1)


def g(channel: Likelihood, y: Outputs, rho: Number) -> EachOutput:
    """Equation 15: the closed form of equation 9, the derivative of f^(1 + rho)."""
    value = f(channel, y, rho)
    return value ** (1 + rho) * (jnp.log(value) + (1 + rho) * f_prime(channel, y, rho) / value)


def g_prime(channel: Likelihood, y: Outputs, rho: Number) -> EachOutput:
    """Equation 16."""
    value, first, second = (each(channel, y, rho) for each in (f, f_prime, f_second))
    slope = jnp.log(value) + (1 + rho) * first / value
    curvature = 2 * first / value + (1 + rho) * (second / value - (first / value) ** 2)
    return g(channel, y, rho) * slope + value ** (1 + rho) * curvature


def alpha(channel: Likelihood, y: Outputs, tau: Number) -> EachOutput:
    """The alpha of equation 22. The paper leaves it undefined; equation 23 makes it log beta."""
    return jnp.log(beta(channel, y, tau))


def alpha_second(channel: Likelihood, y: Outputs, tau: Number) -> EachOutput:
    """Equation 23."""
    value, first, second = (each(channel, y, tau) for each in (beta, beta_prime, beta_second))
    return (value * second - first**2) / value**2


def beta(channel: Likelihood, y: Outputs, tau: Number) -> EachOutput:
    """Equation 24: the mean over i of W(y | i)^tau. The M printed in 24 to 27 stands for Q."""
    return w_power(channel, y, tau).sum(axis=-1) / channel.q


def beta_prime(channel: Likelihood, y: Outputs, tau: Number) -> EachOutput:
    """Equation 25."""
    return (w_power(channel, y, tau) * log_w(channel, y)).sum(axis=-1) / channel.q


def beta_second(channel: Likelihood, y: Outputs, tau: Number) -> EachOutput:
    """Equation 26."""
    return (w_power(channel, y, tau) * log_w(channel, y) ** 2).sum(axis=-1) / channel.q


def information_density(channel: Likelihood, y: Outputs) -> EachInput:
    """Equations 30 and 31: log2 Q - log2(1 + the sum of the ratios Lambda), for every input."""
    return math.log2(channel.q) + jax.nn.log_softmax(log_w(channel, y)) / math.log(2)
