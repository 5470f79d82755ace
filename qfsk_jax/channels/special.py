"""Special functions whose derivatives are right everywhere."""

import math

import jax.numpy as jnp
from jax.scipy.special import i0e
from jaxtyping import Array, ArrayLike, Float

_SERIES_BELOW = 2.0
_SERIES_TERMS = 14


def log_gaussian(offset: Float[Array, "..."], variance: ArrayLike) -> Float[Array, "..."]:
    """The log density of a Gaussian, this far from its mean."""
    return -(offset**2 / variance + jnp.log(2 * jnp.pi * variance)) / 2


def log_rice_ratio(
    r: Float[Array, "..."], steady: ArrayLike, scattered: ArrayLike
) -> Float[Array, "..."]:
    """log of an envelope's density with a signal over that without, all in noise sigmas.

    The signal has a `steady` amplitude, and adds the variance `scattered` to each dimension.
    """
    variance = 1 + scattered
    exponent = (scattered * r**2 - steady * steady) / (2 * variance) - jnp.log1p(scattered)
    return log_i0(r * (steady / variance)) + exponent


def log_i0(y: ArrayLike) -> Float[Array, "..."]:
    """log I0(y), finite for any y, with derivatives of every order that hold at 0.

    Near 0 it sums the power series, since `log(i0e(y)) + |y|` cancels there and its autodiff
    slope at 0 is 1 where the true slope is 0.

    >>> import jax
    >>> float(jax.grad(log_i0)(0.0)), float(jax.grad(jax.grad(log_i0))(0.0))
    (0.0, 0.5)
    """
    y = jnp.asarray(y) * 1.0
    is_small = jnp.abs(y) < _SERIES_BELOW
    # Each branch gets an argument that is safe for it, or its NaN would leak into gradients.
    quarter_square = jnp.where(is_small, y, 0.0) ** 2 / 4
    large = jnp.abs(jnp.where(is_small, _SERIES_BELOW, y))
    series = jnp.zeros_like(y)
    for order in range(_SERIES_TERMS, 0, -1):
        series = (series + 1 / math.factorial(order) ** 2) * quarter_square
    return jnp.where(is_small, jnp.log1p(series), jnp.log(i0e(large)) + large)
