"""SplitMix64 (Steele, Lea and Flood 2014), with or without 64-bit integers.

On a CPU it is over twice as fast as JAX's own generators, and no setting of JAX changes it.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, UInt32

from ..errors import require_at_most
from ..precision import has_float64

_INCREMENT = 0x9E3779B97F4A7C15
_MIXING = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB))
_LAST_SHIFT = 31


class Wide(NamedTuple):
    """64-bit words."""

    high: UInt32[Array, "*shape"]
    low: UInt32[Array, "*shape"]


def outputs(seed: UInt32[Array, " 2"], shape: tuple[int, ...]) -> Wide:
    """The generator's first outputs from the state `seed`, whose high word comes first."""
    require_at_most("the number of random draws in one call", math.prod(shape), 2**32 - 1)
    counts = lax.iota(jnp.uint32, math.prod(shape)).reshape(shape) + np.uint32(1)
    return (_in_whole_words if has_float64() else _in_halves)(seed, counts)


def _in_whole_words(seed: Array, counts: Array) -> Wide:
    high, low = seed.astype(jnp.uint64)
    state = (high << 32 | low) + counts.astype(jnp.uint64) * np.uint64(_INCREMENT)
    for shift, factor in _MIXING:
        state = (state ^ state >> shift) * np.uint64(factor)
    state ^= state >> _LAST_SHIFT
    return Wide((state >> 32).astype(jnp.uint32), state.astype(jnp.uint32))


def _in_halves(seed: Array, counts: Array) -> Wide:
    high, low = _times(Wide(jnp.zeros_like(counts), counts), _INCREMENT)
    state = Wide(high + seed[0] + (low + seed[1] < low), low + seed[1])
    for shift, factor in _MIXING:
        state = _times(_xor_shifted(state, shift), factor)
    return _xor_shifted(state, _LAST_SHIFT)


def _times(word: Wide, factor: int) -> Wide:
    high, low = map(np.uint32, divmod(factor, 2**32))
    return Wide(lax.mulhi(word.low, low) + word.low * high + word.high * low, word.low * low)


def _xor_shifted(word: Wide, shift: int) -> Wide:
    high, low = word
    return Wide(high ^ high >> shift, low ^ (low >> shift | high << 32 - shift))
