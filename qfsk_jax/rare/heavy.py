"""Codewords too many to list, found by drawing trellis paths and keeping those that pass the CRC.

A path of weight d is drawn with a probability proportional to z^d, so the expected number of
times that any one codeword turns up is known, though the words were never counted.
"""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Float32, Integer, UInt8, UInt32
from scipy.optimize import brentq

from ..channels import noise
from ..codes.code import Code
from ..codes.crc import syndrome_table
from ..decoding.arrays import take
from ..fusion import stored
from .rivals import RivalLaw, Rivals, linear_trellis
from .words import listed_words

_PATHS_A_CALL = 2**12
_MOST_STEPS_A_RUN = 2**25
_MOST_TABLE_ENTRIES = 2**24
_MOST_FRAMES_A_WORD = 32
_FEWEST_WORDS_A_RUN = 1 / 16


class HeavyWords:
    """A sampler of the words past the list. A long CRC or a huge trellis leaves it idle."""

    def __init__(self, code: Code) -> None:
        own, listed = linear_trellis(code), listed_words(code)
        self._code, self._cuts = code, []
        self._most_calls = max(_MOST_STEPS_A_RUN // (code.steps * _PATHS_A_CALL), 1)
        self._words_a_call = _PATHS_A_CALL / code.q**code.crc_degree
        is_affordable = code.steps * own.states * code.q <= _MOST_TABLE_ENTRIES
        is_fruitful = self._most_calls * self._words_a_call >= _FEWEST_WORDS_A_RUN
        if listed.is_whole_code or not (is_affordable and is_fruitful):
            return
        # A tail-biting word is drawn from a place in its message where it is in state 0.
        cuts = [cut for cut in (code.k, code.k // 2) if cut >= own.memory]
        for cut in cuts if code.tail_biting else [0]:
            law = RivalLaw(0, 1.0, 1.0, first_step=cut % code.steps)
            log_z = _log_z_for(code, law, 1.1 * listed.max_weight + 1)
            rivals = _by_weight(code, law, log_z)
            thresholds = rivals.input_shares().cumsum(axis=-1).astype(np.float32)
            self._cuts.append((cut, log_z, math.log1p(rivals.total), _thresholds(thresholds)))

    def effort(self, frames: int, share: float) -> tuple[int, int]:
        """The calls from each cut, and the frames for each word found, that make about `frames`.

        Words whose `share` of the errors is small get less.
        """
        words_a_call = self._words_a_call * max(len(self._cuts), 1)
        calls = min(math.ceil(frames / words_a_call), self._most_calls)
        calls = math.ceil(calls * min(max(10 * share, 1 / 8), 1))
        return calls, min(math.ceil(frames / (calls * words_a_call)), _MOST_FRAMES_A_WORD)

    def draw(self, rng: np.random.Generator, calls: int) -> UInt8[np.ndarray, "words k"]:
        """The messages of the codewords found, light ones too."""
        code, found = self._code, [np.zeros((0, self._code.k), np.uint8)]
        for cut, _, _, thresholds in self._cuts:
            steps = np.roll(np.arange(code.steps), -cut)
            table = syndrome_table(code.crc, code.q, code.steps)[steps]
            for key in rng.integers(2**32, size=(calls, 2), dtype=np.uint32):
                inputs, passes = map(np.asarray, _draw_paths(thresholds, table, key))
                found.append(np.roll(inputs[:, passes], cut, axis=0)[: code.k].T)
        return np.concatenate(found)

    def log_expected(
        self,
        calls: int,
        messages: Integer[np.ndarray, "words k"],
        weights: Integer[np.ndarray, " words"],
    ) -> Float[np.ndarray, " words"]:
        """The log of how often `draw` gives each of these words, on average."""
        memory, total = linear_trellis(self._code).memory, np.full(len(weights), -np.inf)
        for cut, log_z, log_total, _ in self._cuts:
            is_reached = ~messages[:, max(cut - memory, 0) : cut].any(axis=1)
            own = math.log(calls * _PATHS_A_CALL) + weights * log_z - log_total
            total = np.logaddexp(total, np.where(is_reached, own, -np.inf))
        return total


@functools.lru_cache(maxsize=8)
def heavy_words(code: Code) -> HeavyWords:
    return HeavyWords(code)


def _by_weight(code: Code, law: RivalLaw, log_z: float) -> Rivals:
    means = np.where(np.arange(code.tones) > 0, math.exp(log_z), 1.0)
    return Rivals(code, law, np.broadcast_to(means, (code.n, code.tones)))


def _log_z_for(code: Code, law: RivalLaw, weight: float) -> float:
    """The z at which the paths drawn have this mean weight, path 0 included."""

    def excess(log_z: float) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            low, high = (math.log1p(_by_weight(code, law, log_z + h).total) for h in (0, 1e-3))
        return min((high - low) / 1e-3 / weight - 1, 3.0) if math.isfinite(high) else 3.0

    return 0.0 if excess(0.0) <= 0 else float(brentq(excess, -20.0, 0.0, xtol=0.1 / weight))  # pyright: ignore[reportArgumentType]


def _thresholds(running: Float32[np.ndarray, "steps states q"]) -> Float32[Array, "steps q states"]:
    # Rounding must not leave room for an input of probability 0 at the end of a row.
    return jnp.asarray(np.where(running >= running[..., -1:], 2, running).swapaxes(1, 2))


@functools.partial(
    jax.jit, compiler_options={"xla_disable_hlo_passes": "cpu-parallel-task-assigner"}
)
def _draw_paths(
    thresholds: Float32[Array, "steps q states"],
    syndromes: UInt32[Array, "steps q"],
    key_words: UInt32[Array, " 2"],
) -> tuple[UInt8[Array, "steps paths"], Bool[Array, " paths"]]:
    steps, q, states = thresholds.shape
    key = noise.streams(jax.random.wrap_key_data(key_words, impl="threefry2x32"), 1)[0]

    def advance(carry: tuple[Array, ...], at: tuple[Array, ...]) -> tuple[tuple[Array, ...], Array]:
        (state, syndrome, has_left), (limits, added, uniform) = carry, at
        chosen = jnp.zeros_like(state)
        for bit in reversed(range(q.bit_length() - 1)):
            limit = take(limits.ravel(), (chosen + (1 << bit) - 1) * states + state)
            chosen = jnp.where(limit <= uniform, chosen + (1 << bit), chosen)
        chosen = stored(chosen)
        carry = (
            (state * q + chosen) & (states - 1),
            syndrome ^ take(added, chosen),
            has_left | chosen,
        )
        return carry, chosen.astype(jnp.uint8)

    first = tuple(jnp.zeros(_PATHS_A_CALL, dtype) for dtype in ("int32", "uint32", "int32"))
    uniforms = noise.uniform(key, (steps, _PATHS_A_CALL), jnp.float32)
    (_, syndrome, has_left), inputs = lax.scan(advance, first, (thresholds, syndromes, uniforms))
    return inputs, (syndrome == 0) & (has_left > 0)
