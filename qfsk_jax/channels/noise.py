"""Random draws for the samplers, arranged for speed on a CPU.

Every draw inverts one 32-bit word, so a tail is cut where its probability falls to 2^-32.
Each stage is `stored`, since a processor overlaps short loops better than one long one.
"""

import math

import jax
import jax.numpy as jnp
from jax.typing import DTypeLike
from jaxtyping import Array, Float, PRNGKeyArray, UInt32

from ..fusion import stored
from . import splitmix

Shape = tuple[int, ...]


def streams(key: PRNGKeyArray, count: int) -> PRNGKeyArray | Array:
    """`count` independent keys, as from `jax.random.split`, which is slow to compile."""
    seeds = stored(jnp.stack(splitmix.outputs(_seed(key), (count,)), axis=-1))
    return jax.random.wrap_key_data(seeds, impl="threefry2x32")


def words(key: PRNGKeyArray, shape: Shape) -> UInt32[Array, "..."]:
    """Uniform 32-bit words."""
    return splitmix.outputs(_seed(key), shape).high


def _seed(key: PRNGKeyArray) -> UInt32[Array, " 2"]:
    data = jax.random.key_data(key)
    if data.shape == (2,):
        return data
    return jax.random.bits(key, (2,), jnp.uint32)


def uniform(key: PRNGKeyArray, shape: Shape, dtype: DTypeLike | None) -> Float[Array, "..."]:
    """Uniform on (0, 1), and finest near 0, where the other draws take their tails from."""
    dtype = jnp.result_type(float) if dtype is None else dtype
    halves = (stored(words(key, shape)) >> 1).astype(jnp.int32)
    return jnp.minimum((halves.astype(dtype) + 0.5) * 2.0**-31, 1 - jnp.finfo(dtype).epsneg)


def rayleigh(key: PRNGKeyArray, shape: Shape, dtype: DTypeLike | None) -> Float[Array, "..."]:
    """The envelope of complex noise with unit variance in each dimension."""
    return stored(jnp.sqrt(-2 * jnp.log(uniform(key, shape, dtype))))


def sine_of_phase(key: PRNGKeyArray, shape: Shape, dtype: DTypeLike | None) -> Float[Array, "..."]:
    """sin(phi) for a uniform phase phi."""
    phase = (uniform(key, shape, dtype) - 0.5) * math.pi
    if phase.dtype != jnp.float32:
        return jnp.sin(phase)
    # XLA's sine is not vectorised everywhere. Six Taylor terms reach float32's rounding here.
    series = jnp.ones_like(phase)
    for order in (10, 8, 6, 4, 2):
        series = 1 - series * phase * phase * (1 / (order * (order + 1)))
    return jnp.clip(phase * series, -1, 1)


def normal(key: PRNGKeyArray, shape: Shape, dtype: DTypeLike | None) -> Float[Array, "..."]:
    """Standard normal by Box and Muller, whose tails reach further than `jax.random.normal`'s."""
    radius_key, phase_key = streams(key, 2)
    return rayleigh(radius_key, shape, dtype) * sine_of_phase(phase_key, shape, dtype)
