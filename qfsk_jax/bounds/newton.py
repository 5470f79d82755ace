"""A safeguarded Newton search, and the derivative of a root by the implicit function theorem."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

_MAX_STEPS = 80


class Root(NamedTuple):
    x: Array
    is_at_limit: Array
    """The function keeps its sign up to the end of the range, and `x` is that end."""
    has_converged: Array
    carry: Any


class _Search(NamedTuple):
    root: Root
    below: Array
    above: Array
    last_steps: tuple[Array, Array]
    steps: Array


def find_root(
    evaluate: Callable[..., Any],
    start: ArrayLike,
    limits: tuple[ArrayLike, ArrayLike],
    carry: Any,
    *,
    tolerance: float,
    max_step: float,
) -> Root:
    """The zero of a falling function; `evaluate(x, carry)` gives (value, slope, carry).

    It takes Newton steps while they stay inside the bracket and shrink, and bisects otherwise. It
    ends one step after the value is within `tolerance` of zero. It is not differentiable.
    """
    low, high = (jnp.asarray(limit, dtype=float) for limit in limits)

    def step(search: _Search) -> _Search:
        x = search.root.x
        value, slope, carry = evaluate(x, search.root.carry)
        below = jnp.where(value > 0, x, search.below)
        above = jnp.where(value > 0, search.above, x)
        newton = jnp.clip(value / jnp.maximum(-slope, 1e-200), -max_step, max_step)
        is_close = jnp.abs(value) < tolerance
        is_slow = jnp.abs(newton) > search.last_steps[0] / 2
        is_astray = (x + newton <= below) | (x + newton >= above)
        bisects = jnp.isfinite(above - below) & (is_slow | is_astray) & ~is_close
        following = jnp.clip(jnp.where(bisects, (below + above) / 2, x + newton), low, high)
        is_at_limit = ((below >= high) | (above <= low)) & ~is_close
        has_converged = is_close | is_at_limit | (above - below < 1e-11)
        root = Root(following, is_at_limit, has_converged, carry)
        last_steps = (search.last_steps[1], jnp.abs(following - x))
        return _Search(root, below, above, last_steps, search.steps + 1)

    def is_unfinished(search: _Search) -> Array:
        return ~(search.root.has_converged | jnp.isnan(search.root.x)) & (search.steps < _MAX_STEPS)

    no, far = jnp.asarray(False), jnp.asarray(jnp.inf, dtype=float)
    first = Root(jnp.clip(jnp.asarray(start, dtype=float), low, high), no, no, carry)
    return jax.lax.while_loop(
        is_unfinished,
        step,
        _Search(first, -far, far, (far, far), jnp.asarray(0)),
    ).root


def implicit(residual: Callable[..., Any], root: Float[Array, " size"]) -> Float[Array, " size"]:
    """`root`, a zero of `residual`, with derivatives in whatever `residual` closes over."""

    def solve_linear(linear: Callable[..., Any], target: Array) -> Array:
        matrix = jax.vmap(linear, out_axes=1)(jnp.eye(len(root)))
        return jnp.linalg.solve(matrix, target)

    return jax.lax.custom_root(residual, root, lambda _, root: root, solve_linear)
