"""Metrics whose scores lie on a lattice, where ties between codewords stay likely at any length."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

_MOST_STEPS_IN_LEAST_GAP = 64
_TOLERANCE = 1e-4


def lattice_span(gaps: Float[Array, "..."]) -> Float[Array, ""]:
    """The largest h of which all the gaps (none negative) are multiples, or 0 if there is none.

    >>> [float(lattice_span(jnp.array(gaps))) for gaps in ([0.0, 1.0, 2.5], [1.0, 2**0.5])]
    [0.5, 0.0]
    """
    gaps = gaps.ravel()
    least = jnp.where(gaps > 1e-9 * gaps.mean(), gaps, jnp.inf).min()
    spans = jnp.where(least < jnp.inf, least, 1.0) / np.arange(1, _MOST_STEPS_IN_LEAST_GAP + 1)
    steps = gaps[None] / spans[:, None]
    fits = (jnp.abs(steps - jnp.round(steps)) < _TOLERANCE).all(axis=1)
    return jnp.where(fits, spans, 0.0).max()


def log_tie_factor(step_nats: Float[Array, "..."]) -> Float[Array, "..."]:
    """log of h / (1 - exp(-h)): how much a pairwise error probability grows when ties are errors.

    On a lattice the tail of the tilted sum is a geometric series in place of an integral.
    """
    is_lattice = step_nats > 1e-9
    step_nats = jnp.where(is_lattice, step_nats, 1.0)
    return jnp.where(is_lattice, jnp.log(step_nats / -jnp.expm1(-step_nats)), 0.0)
