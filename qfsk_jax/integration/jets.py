"""Small tools around JAX's differentiation."""

from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import ArrayLike

Tree = TypeVar("Tree")


def derivatives(function: Callable[..., Any], x: ArrayLike) -> tuple[Any, Any, Any]:
    """The value and the first two derivatives at the scalar `x`, in one forward pass.

    >>> [float(value) for value in derivatives(lambda x: x**3, 2.0)]
    [8.0, 12.0, 12.0]
    """
    x = jnp.asarray(x, dtype=float)
    one = jnp.ones_like(x)
    (value, first), (_, second) = jax.jvp(lambda x: jax.jvp(function, (x,), (one,)), (x,), (one,))
    return value, first, second


def frozen(tree: Tree) -> Tree:
    """`stop_gradient` for a tree that may hold functions."""
    return jax.tree.map(
        lambda leaf: jax.lax.stop_gradient(leaf) if eqx.is_inexact_array(leaf) else leaf, tree
    )


def select(condition: ArrayLike, if_true: Tree, if_false: Tree) -> Tree:
    """`where`, leaf by leaf."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), if_true, if_false)
