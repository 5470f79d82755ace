"""Whether JAX is in double precision. The library reads that setting and never changes it."""

import jax.numpy as jnp

from .errors import InputError


def has_float64() -> bool:
    return jnp.result_type(float).itemsize == 8


def require_float64(what: str) -> None:
    if not has_float64():
        raise InputError(
            f'{what} need float64: call jax.config.update("jax_enable_x64", True) first'
        )
