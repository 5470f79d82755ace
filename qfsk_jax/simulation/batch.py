"""A batch of frames: a pure function of the link, Eb/N0 and the frames' indices."""

import time
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Bool, Int

from ..errors import InputError
from .link import Link
from .rounds import frames_a_round, run_rounds

ROUNDS_A_BATCH = 16

# Workers are the parallelism. XLA's own splitting of these small loops would only slow them.
_run_rounds = eqx.filter_jit(  # pyright: ignore[reportCallIssue]
    run_rounds, compiler_options={"xla_disable_hlo_passes": "cpu-parallel-task-assigner"}
)


class Batch(NamedTuple):
    """The frames `start` to `stop` - 1. Those not listed were right, at rank 1, every time."""

    start: int
    stop: int
    frame: Int[np.ndarray, " listed"]
    rank: Int[np.ndarray, "listed metrics"]
    undetected: Bool[np.ndarray, "listed metrics"]
    erased: Bool[np.ndarray, "listed metrics"]
    seconds: float


def run_batch(link: Link, ebn0_db: float, start: int, stop: int) -> Batch:
    """Simulate frames that lie within `ROUNDS_A_BATCH` rounds. With none, this only compiles."""
    began = time.perf_counter()
    size = frames_a_round(link.code)
    first_round, offset = divmod(start, size)
    edges = (
        np.array([offset, offset + stop - start])[None] - size * np.arange(ROUNDS_A_BATCH)[:, None]
    )
    channel, metrics = jax.tree.map(_in_float32, (link.channel_at(ebn0_db), link.metrics))
    keys, spans = round_keys(link.seed, ebn0_db, first_round), edges.clip(0, size).astype(np.int32)
    outcomes = _run_rounds(link.code, channel, metrics, link.max_list, keys, spans)
    passed, is_wrong, rank = (
        np.asarray(values).swapaxes(0, 1).reshape(len(metrics), -1)[:, offset:][:, : stop - start]
        for values in outcomes
    )
    if not rank.all():
        name = link.metric_names[rank.all(axis=1).argmin()]
        raise InputError(f"{name}: the metric gave NaN or infinite scores at {ebn0_db:g} dB")
    listed = np.flatnonzero((~passed | is_wrong | (rank > 1)).any(axis=0))
    passed, is_wrong, rank = (values[:, listed].T for values in (passed, is_wrong, rank))
    seconds = time.perf_counter() - began
    return Batch(start, stop, start + listed, rank, passed & is_wrong, ~passed, seconds)


def round_keys(seed: int, ebn0_db: float, first_round: int) -> np.ndarray:
    """A 64-bit key a round. They count up from a hash of the seed and Eb/N0, so none repeats."""
    microdecibels = round(ebn0_db * 1e6) % 2**32
    (origin,) = np.random.SeedSequence(seed, spawn_key=[microdecibels]).generate_state(1, np.uint64)
    counters = (int(origin) + first_round + index for index in range(ROUNDS_A_BATCH))
    return np.array([divmod(counter % 2**64, 2**32) for counter in counters], np.uint32)


def _in_float32(leaf: Any) -> Any:
    return np.asarray(leaf, np.float32) if eqx.is_inexact_array(leaf) else leaf
