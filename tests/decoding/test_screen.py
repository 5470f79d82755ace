"""The screen clears a frame only if the path sent is strictly best, in exact arithmetic too."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from sorted_paths import SortedPaths

import qfsk_jax as qfsk
from qfsk_jax.codes.encoder import encode_lanes, start_states
from qfsk_jax.decoding.costs import costs_from_scores
from qfsk_jax.decoding.screen import is_surely_right

BINARY = qfsk.Code(2, ["0o7", "0o5", "0o3"], k=4, crc="0o13")
CODES = {
    "gf4": qfsk.Code(4, ["1,1,b", "1,a,0"], k=3, crc="1,a"),
    "tail-biting tones": BINARY.replace(
        tail_biting=True, tones=4, tone_map="gray", puncture="1110", invert="010", crc_init=5
    ),
    "unterminated, 32 tones": BINARY.replace(unterminated=True, tones=32, crc_xor=3),
    "no memory": qfsk.Code(8, ["1", "5"], k=2),
}


def screened(code, messages):
    @jax.jit
    def screen(scores):
        lanes = jnp.asarray(messages.T, jnp.int32)
        costs = costs_from_scores(scores.T)
        return is_surely_right(code, costs, encode_lanes(code, lanes), start_states(code, lanes))

    return lambda scores: np.asarray(screen(scores.astype(np.float32)))


@pytest.mark.parametrize("name", CODES)
def test_only_strict_winners_are_cleared_and_nearly_all_of_those(name):
    code, paths, rng = CODES[name], SortedPaths(CODES[name]), np.random.default_rng(1)
    sent = rng.choice(np.flatnonzero(paths.passes), 512)
    screen = screened(code, paths.inputs[sent, : code.k])

    def lead(scores):
        """The sent path's score less its best rival's."""
        scores = np.maximum(scores.astype(np.float32).astype(float), -1e100)
        along = scores[:, np.arange(code.n), paths.words]
        totals = along.sum(axis=-1) + paths.boundary_terms(along)
        is_sent = np.arange(totals.shape[1]) == sent[:, None]
        return totals[is_sent] - np.where(is_sent, -np.inf, totals).max(axis=1)

    signal = np.eye(code.tones)[paths.words[sent]] * rng.uniform(0, 4, (len(sent), 1, 1))
    soft = signal + rng.normal(size=signal.shape)
    hard = 1.0 * (soft == soft.max(axis=-1, keepdims=True))
    sometimes = rng.random(soft.shape) < 0.03
    kinds = {
        "soft": soft,
        "hard": hard,
        "quantised": np.floor(soft).clip(0, 3) * 0.1,
        "ties broken by one rounding": hard + rng.integers(-1, 2, soft.shape) * 2.0**-23,
        "offset": soft + 1e6,
        "huge": soft * 1e25,
        "tiny": soft * 1e-20,
        "subnormal": soft * 1e-39,
        "jammed": soft * np.where(sometimes[..., :1], 1e4, 1),
        "ruled out": np.where(sometimes & (hard == 0), -np.inf, soft),
        "blind": 0 * soft,
    }
    for kind, scores in kinds.items():
        is_cleared, is_strict = screen(scores), lead(scores) > 0
        assert not (is_cleared & ~is_strict).any(), kind
        if kind in ("soft", "hard", "huge", "tiny"):
            assert is_cleared.sum() > 0.95 * is_strict.sum() > 50, kind
    assert not screen(soft * 1e-39).any()
    for bad in (np.nan, np.inf):
        spoilt = soft.copy()
        spoilt[np.arange(len(sent)), 1, rng.integers(code.tones, size=len(sent))] = bad
        assert not screen(spoilt).any()


def test_sums_that_would_wrap_round_clear_nothing():
    # A blind metric costs rivals -1 a tone, and some lengths of that come round to 0 or more.
    code = qfsk.Code(2, ["1", "1", "1", "1"], k=10_000)
    messages = np.zeros((2, code.k), int)
    scores = np.zeros((2, code.n, 2))
    scores[1, :, 0] = 1
    assert screened(code, messages)(scores).tolist() == [False, True]
