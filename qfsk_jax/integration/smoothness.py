"""Refusing a Monte Carlo derivative that would be wrong.

The derivative follows each draw and its scores as the parameters move. That is right only if none
of them jumps, so each parameter is nudged, and every draw is held to what its slopes predict.
"""

from collections.abc import Callable
from typing import TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Bool

from ..tracing import refuse_if
from .jets import frozen, perturbed

Parameters = TypeVar("Parameters")
Path = Callable[..., tuple[Array, Array, Array | None]]
"""From (parameters, context, chunk): outputs, scores, and a user's likelihoods if any."""

_NUDGE = 2.0**-7
_REFUSAL = (
    "no Monte Carlo derivative: the metric's scores or the sampler's outputs jump as this "
    "parameter moves; smooth them, or take finite differences"
)


def require_smooth(parameters: Parameters, context: object, path: Path, chunks: int) -> Parameters:
    """`parameters`, with a derivative that is refused if a draw of `path` jumps with them."""
    arrays, rest = eqx.partition(parameters, eqx.is_inexact_array)

    def from_arrays(arrays: Parameters, rest_and_context: tuple, chunk: Array) -> tuple:
        return path(eqx.combine(arrays, rest_and_context[0]), rest_and_context[1], chunk)

    return eqx.combine(_checked(arrays, (rest, context), path=from_arrays, chunks=chunks), rest)


@eqx.filter_custom_jvp
def _checked(parameters: Parameters, context: object, *, path: Path, chunks: int) -> Parameters:
    return parameters


@_checked.def_jvp
def _(primals: tuple, tangents: tuple, *, path: Path, chunks: int) -> tuple:
    parameters, context = primals
    moved, fixed = perturbed(frozen(parameters), tangents[0])
    values, unravel = ravel_pytree(moved)
    if not values.size:
        return parameters, tangents[0]
    sizes = [np.size(leaf) for leaf in jax.tree.leaves(moved)]
    # One leaf at a time, in a random direction within it.
    signs = np.random.default_rng(0).choice([-1.0, 1.0], values.size)
    steps = _NUDGE * signs * jnp.where(values == 0, 1e-2, values)
    directions = np.repeat(np.eye(len(sizes)), sizes, axis=1) * steps[None]

    def is_broken(case: Array) -> Bool[Array, ""]:
        direction, chunk = directions[case // chunks], case % chunks

        def along(fraction: Array) -> tuple:
            nudged = eqx.combine(unravel(values + fraction * direction), fixed)
            return path(nudged, frozen(context), chunk)

        ends, slopes = jax.vmap(lambda at: jax.jvp(along, (at,), (jnp.ones(()),)))(jnp.arange(2.0))
        is_broken = _jumps(ends[0], slopes[0]) | _jumps(ends[1], slopes[1])
        if ends[2] is None:
            return is_broken
        # A law that changes while no draw moves does so by jumps too rare to have been seen.
        return is_broken | ((slopes[0] == 0).all() & (ends[2][0] != ends[2][1]).any())

    broken = jax.lax.map(is_broken, jnp.arange(len(sizes) * chunks)).any()
    return refuse_if(parameters, broken, _REFUSAL), tangents[0]


def _jumps(ends: Array, slopes: Array) -> Bool[Array, ""]:
    """Whether any change lies well outside the range of its two slopes, as a kink's does not."""
    miss = jnp.abs(ends[1] - ends[0] - slopes.mean(axis=0)) - jnp.abs(slopes[1] - slopes[0])
    sizes = jnp.abs(ends[0])
    floor = 1e-3 * _NUDGE * sizes.mean(where=sizes < 1e20)
    return ~(miss <= 0.1 * jnp.abs(slopes).sum(axis=0) + floor).all()
