"""A pool of draws from the channel's own sampler, and tilts of it towards rival tones.

A run sends one word, and each of its positions has a pool of its own. A frame takes one draw
from each, so a frame picked evenly has exactly the channel's law, and no likelihood is needed.
Tones are numbered by their XOR with the one sent, which is therefore tone 0.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Float32, Int, UInt32

from ..channels.base import Channel
from ..codes.code import Code
from ..errors import InputError, require_at_most
from ..fusion import stored
from ..metrics.base import Metric, apply_metric

MAX_SCORES_A_FRAME = 2**18
_SCORES_A_BLOCK = 2**19
# No draw is ever impossible, and none underflows.
_LEAST_LOG_FACTOR = -60.0

Scores = Float32[np.ndarray, "n tones draws"]


class Tilt(NamedTuple):
    """Weighs a draw for rival tone e by exp(s gap[e]) (sum over tones of exp(s gap))^(rho - 1).

    A gap is a tone's score less the sent one's, in `unit`s and at most `cap`, so that one wild
    draw cannot take all the weight. With rho = 1 this is Chernoff's tilt towards one rival; other
    values are Gallager's, for noise that lets many rivals through.
    """

    s: float
    rho: float
    unit: float
    cap: float

    def log_factors(self, scores: Scores) -> Scores:
        exponents = np.minimum(gaps(scores, self.unit), np.float32(self.cap))
        exponents *= np.float32(self.s)
        np.maximum(exponents, np.float32(_LEAST_LOG_FACTOR), out=exponents)
        if self.rho != 1:
            total = np.exp(exponents).sum(axis=1, keepdims=True)
            exponents += np.float32(self.rho - 1) * np.log(total)
        return exponents


class TiltedPool:
    """`means[t, e]` is the mean factor of position t's draws, for rival tone e."""

    def __init__(self, scores: Scores, tilt: Tilt) -> None:
        self._running = np.cumsum(np.exp(tilt.log_factors(scores)), axis=-1, dtype=float)
        self.means: Float[np.ndarray, "n tones"] = self._running[..., -1] / scores.shape[-1]

    def pick(
        self, rng: np.random.Generator, tones: Int[np.ndarray, "frames n"]
    ) -> Int[np.ndarray, "frames n"]:
        """A draw for every position: tilted towards its rival tone, or evenly where that is -1."""
        _, tone_count, size = self._running.shape
        picks = rng.integers(size, size=tones.shape)
        position, frame = np.nonzero(tones.T >= 0)
        first = (position * tone_count + tones[frame, position]) * size
        running = self._running.ravel()
        wanted = rng.random(len(first)) * running[first + size - 1]
        found = first.copy()
        for bit in reversed(range(size.bit_length() - 1)):
            found += (running[found + (1 << bit) - 1] <= wanted) << bit
        picks[frame, position] = found - first
        return picks


def check_rare_size(code: Code) -> None:
    require_at_most("n x tones in a rare-event run", code.n * code.tones, MAX_SCORES_A_FRAME)


def gaps(scores: Scores, unit: float) -> Scores:
    """Each tone's score less the sent one's, in `unit`s."""
    with np.errstate(over="ignore"):
        return np.clip((scores - scores[:, :1]) / np.float32(unit), -1e20, 1e20)


def block_size(n: int, tones: int) -> int:
    """Draws for each position that one call of the sampler makes: a power of two."""
    return 1 << (min(max(_SCORES_A_BLOCK // (n * tones), 1), 1024).bit_length() - 1)


def draw_pool(
    channel: Channel,
    metric: Metric,
    rng: np.random.Generator,
    sent: Int[np.ndarray, " n"],
    size: int,
) -> Scores:
    """The scores of `size` draws at each position; `size` is a multiple of `block_size`."""
    symbols, count = jnp.asarray(sent, jnp.int32), size // block_size(len(sent), channel.q)
    keys = map(jnp.asarray, rng.integers(2**32, size=(count, 2), dtype=np.uint32))
    scores = np.concatenate([_draw_block(channel, metric, key, symbols) for key in keys], -1)
    if not scores.max() < np.inf:
        raise InputError("the metric gave NaN or infinite scores")
    return scores


@eqx.filter_jit
def _draw_block(
    channel: Channel,
    metric: Metric,
    key_words: UInt32[Array, " 2"],
    sent: Int[Array, " n"],
) -> Float32[Array, "n tones draws"]:
    symbols = jnp.broadcast_to(sent[:, None], (len(sent), block_size(len(sent), channel.q)))
    key = jax.random.wrap_key_data(key_words, impl="threefry2x32")
    scores = apply_metric(metric, channel, channel.sample(key, symbols, jnp.float32))
    # The lowest finite number stands for -inf, so that two such scores have a gap of 0.
    scores = jnp.maximum(scores.astype(jnp.float32), jnp.finfo(jnp.float32).min).swapaxes(1, 2)
    order = sent[:, None] ^ jnp.arange(channel.q, dtype=sent.dtype)[None]
    return stored(scores)[jnp.arange(len(sent))[:, None], order]
