"""Rounds of frames, from random messages to outcomes, as a pure function of their keys."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int32, UInt32

from ..channels import noise
from ..channels.base import Channel
from ..codes.code import Code
from ..codes.encoder import encode_lanes
from ..codes.trellis import trellis_states
from ..decoding.adaptive import CostSource, decode_blocks
from ..decoding.arrays import frames_at, row
from ..decoding.costs import costs_from_scores
from ..decoding.plan import viterbi_lanes
from ..fusion import stored
from ..metrics.base import Metric, apply_metric

_SCORES_A_ROUND = 2**22
_BRANCHES_A_ROUND = 2**29
_MOST_FRAMES_A_ROUND = 4096


class Outcomes(NamedTuple):
    """`rank` is 0 for a frame that was not asked for, or whose scores were not numbers."""

    passed: Bool[Array, "*rounds metrics frames"]
    is_wrong: Bool[Array, "*rounds metrics frames"]
    rank: Int32[Array, "*rounds metrics frames"]


def frames_a_round(code: Code) -> int:
    """A power of two that depends on the code alone, and keeps a round small and short.

    This and `viterbi_lanes` fix which noise each frame gets: changing either changes every count.
    """
    branches = code.steps * trellis_states(code) * code.q
    most = min(
        _MOST_FRAMES_A_ROUND,
        _SCORES_A_ROUND // (code.n * code.tones),
        _BRANCHES_A_ROUND // branches,
    )
    return 1 << (max(most, viterbi_lanes(code)).bit_length() - 1)


def run_rounds(
    code: Code,
    channel: Channel,
    metrics: tuple[Metric, ...],
    max_list: int,
    key_words: UInt32[Array, "rounds 2"],
    spans: Int32[Array, "rounds 2"],
) -> Outcomes:
    """Several rounds in one call, so that they share its memory. Empty spans cost nothing."""
    shape = (len(metrics), frames_a_round(code))

    def run(round_: tuple[Array, Array]) -> Outcomes:
        words, span = round_
        return lax.cond(
            span[0] < span[1],
            lambda: _run_round(code, channel, metrics, max_list, words, span),
            lambda: Outcomes(*(jnp.zeros(shape, dtype) for dtype in (bool, bool, jnp.int32))),
        )

    return lax.map(run, (key_words, spans))


def _run_round(
    code: Code,
    channel: Channel,
    metrics: tuple[Metric, ...],
    max_list: int,
    key_words: UInt32[Array, " 2"],
    span: Int32[Array, " 2"],
) -> Outcomes:
    """Decode the frames span[0] to span[1] - 1 of a round. Every metric sees the same noise."""
    lanes = viterbi_lanes(code)
    frame = jnp.arange(frames_a_round(code), dtype=jnp.int32).reshape(-1, lanes)
    is_wanted = (frame >= span[0]) & (frame < span[1])
    keys = jax.random.split(
        jax.random.wrap_key_data(key_words, impl="threefry2x32"), (len(frame), 2)
    )
    scorers = [lambda outputs, m=m: apply_metric(m, channel, outputs) for m in metrics]

    def with_metric(index: Array) -> Outcomes:
        def transmit(block_keys: Array) -> tuple[Array, Array]:
            words = jax.random.bits(noise.streams(block_keys[0], 1)[0], (code.k, lanes), jnp.uint32)
            messages = stored((words & (code.q - 1)).astype(jnp.int32))
            symbols = stored(encode_lanes(code, messages))
            outputs = channel.sample(block_keys[1], symbols, jnp.float32)
            scores = stored(jnp.moveaxis(lax.switch(index, scorers, outputs), -1, 0))
            return messages, costs_from_scores(scores)

        messages, costs = lax.map(transmit, keys)
        source = CostSource(partial(row, costs), partial(frames_at, costs))
        paths = decode_blocks(code, source, is_wanted, max_list)
        is_wrong = (paths.inputs[:, : code.k] != messages).any(axis=1)
        return Outcomes(paths.passed.ravel(), is_wrong.ravel(), paths.rank.ravel())

    # A loop over the metrics compiles the decoder once for all of them.
    return lax.map(with_metric, jnp.arange(len(metrics), dtype=jnp.int32))
