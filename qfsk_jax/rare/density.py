"""How much likelier a frame is under each law of rivals: a sum over all paths of the trellis."""

from collections.abc import Sequence

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Float32, Int32

from ..codes.code import Code
from ..decoding.arrays import LARGEST_UNROLLED_Q, row, take
from ..fusion import stored
from .rivals import RivalLaw, linear_trellis, walk_of

_CELLS_IN_CACHE = 2**16
# A step this likely is far past any error, and must not overflow.
_LARGEST_LOG_WEIGHT = 60.0


def log_rival_sums(
    code: Code, laws: Sequence[RivalLaw], log_factors: Float[np.ndarray, "tilts n tones frames"]
) -> Float[np.ndarray, "laws frames"]:
    """The log of each law's total weight, with these frames' own factors in place of the means."""
    lanes = min(max(_CELLS_IN_CACHE // linear_trellis(code).states, 16), 128)
    frames = log_factors.shape[-1]
    padded = np.pad(log_factors.astype(np.float32), [(0, 0)] * 3 + [(0, -frames % lanes)])
    sums = []
    for law in laws:
        steps, *weights = walk_of(code, law)
        weights = [np.asarray(w, np.float32) for w in (*weights, law.stretch, law.departure)]
        blocks = np.split(padded[law.tilt], padded.shape[-1] // lanes, axis=-1)
        sums.append([_log_sum(code, block, steps.astype(np.int32), *weights) for block in blocks])
    return np.array(sums, float).reshape(len(laws), padded.shape[-1])[:, :frames]


@eqx.filter_jit(compiler_options={"xla_disable_hlo_passes": "cpu-parallel-task-assigner"})  # pyright: ignore[reportCallIssue]
def _log_sum(
    code: Code,
    log_factors: Float32[Array, "n tones lanes"],
    steps: Int32[Array, " steps"],
    rest: Float32[Array, " steps"],
    start: Float32[Array, " states"],
    end: Float32[Array, " states"],
    stretch: Float32[Array, ""],
    departure: Float32[Array, ""],
) -> Float32[Array, " lanes"]:
    own, q, lanes = linear_trellis(code), code.q, log_factors.shape[-1]
    by_slot = log_factors[own.positions[:, None, :], take(own.tones, own.phase)]
    log_weights = jnp.where(own.positions[:, None, :, None] >= 0, by_slot, 0).sum(axis=2)
    label_weights = stored(jnp.exp(jnp.minimum(log_weights, _LARGEST_LOG_WEIGHT)) * stretch)

    # Paths in state 0 are kept apart, so that path 0 never has to be subtracted from the sum.
    def advance(
        carry: tuple[Array, ...], at: tuple[Array, Array]
    ) -> tuple[tuple[Array, ...], None]:
        (away, returned, never_left, log_scale), (step, staying) = carry, at
        scale = 1 / jnp.maximum(away.max(axis=0), jnp.maximum(returned + never_left, 1e-10))
        returned, never_left = returned * scale, never_left * scale
        labels = take(own.labels, take(own.phase, step)).reshape(q, -1)
        unscaled = row(label_weights, step)
        leaving = take(unscaled, labels.ravel()[:q]) * (departure * (returned + never_left))[None]
        weights = stored(unscaled * scale[None])
        if own.states == 1:
            after = leaving[1:].sum(axis=0, keepdims=True)
        else:
            sources, shape = away.reshape(q, -1, 1, lanes), (own.states // q, q, lanes)
            if q > LARGEST_UNROLLED_Q:
                after = (sources * take(weights, labels).reshape(q, *shape)).sum(axis=0)
            else:
                after = sum(sources[j] * take(weights, labels[j]).reshape(shape) for j in range(q))
            after = stored(after.reshape(-1, lanes)).at[1:q].add(leaving[1:])
        returned = returned * staying + after[0]
        return (
            after.at[0].set(0),
            returned,
            never_left * staying,
            log_scale - jnp.log(scale),
        ), None

    zero = jnp.zeros(lanes, jnp.float32)
    first = (start[:, None] + zero[None], zero, zero + 1, zero)
    (away, returned, _, log_scale), _ = lax.scan(advance, first, (steps, rest))
    return jnp.log(returned + (away * end[:, None]).sum(axis=0)) + log_scale
