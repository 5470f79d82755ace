"""Whether a value is being traced, and so cannot be checked yet."""

from typing import Any

import jax


def is_traced(tree: Any) -> bool:
    tracer = jax.core.Tracer  # pyright: ignore[reportAttributeAccessIssue]
    return any(isinstance(leaf, tracer) for leaf in jax.tree.leaves(tree))
