"""Stopping XLA from computing a value again inside each of its users."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array


def stored(value: Array) -> Array:
    """`value`, computed once into memory.

    JAX 0.10 removes an `optimization_barrier` before it fuses CPU loops, but nothing fuses
    across a branch whose condition the compiler cannot see.
    """
    always = lax.optimization_barrier(jnp.bool_(True))
    return lax.cond(always, lambda: value, lambda: jnp.zeros_like(value))
