"""Whether a value is being traced, and so cannot be checked yet."""

from typing import Any

import jax
import jax.numpy as jnp


def is_traced(tree: Any) -> bool:
    tracer = jax.core.Tracer  # pyright: ignore[reportAttributeAccessIssue]
    return any(isinstance(leaf, tracer) for leaf in jax.tree.leaves(tree))


def is_inside_jit() -> bool:
    """Under `jit` and in loop bodies even a new constant is traced; under `vmap` it is not."""
    return is_traced(jnp.zeros(()))
