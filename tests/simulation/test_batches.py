"""A frame's outcome is the decoder's, whatever the screen and JAX's settings."""

import contextlib
import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import qfsk_jax as qfsk
from qfsk_jax.simulation.batch import run_batch
from qfsk_jax.simulation.blocks import _credit_after
from qfsk_jax.simulation.link import build_link

METRICS = {
    "optimal": qfsk.optimal,
    "hard": "hard",
    "quantised": "quantised:2",
    "huge": lambda y: 1e32 * y,
    "tiny": lambda y: 1e-37 * y,
    "ruled out": lambda y: jnp.where(y > y.min(axis=-1, keepdims=True), y, -jnp.inf),
}
TONES = qfsk.Code(2, ["0o13", "0o15", "0o17"], 20, "0o23", tones=8, tone_map="gray")
LINKS = {
    "punctured, tail-biting": (TONES.replace(tail_biting=True, puncture="1110"), "jammed"),
    "gf4": (qfsk.Code(4, ["1,1,1", "1,a,1"], 16, "1,b,1,a"), "noncoherent"),
    "unterminated": (TONES.replace(unterminated=True, tones=32, crc_init=9), "rayleigh"),
    "inverted": (TONES.replace(tones=2, invert="010", puncture="11011"), "bpsk"),
}


def outcomes(link, ebn0_db, frames=3000):
    batch = run_batch(link, ebn0_db, 70, 70 + frames)
    return [part.tolist() for part in (batch.frame, batch.rank, batch.undetected, batch.erased)]


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (i > 0)) for i, name in enumerate(LINKS)]
)
def test_the_screen_changes_no_outcome(name):
    link = build_link(*LINKS[name], METRICS, max_list=8, seed=1)
    # From where the screen switches itself off to where it clears nearly all.
    for ebn0_db in (2.0, 8.0, 14.0):
        screened = outcomes(link, ebn0_db)
        assert screened == outcomes(dataclasses.replace(link, decode_all=True), ebn0_db)
        assert screened[0] or ebn0_db > 8


@pytest.mark.parametrize(("share_cleared", "share_screened"), [(0.9, 1.0), (0.0, 1 / 33)])
def test_the_screen_rests_where_it_clears_too_few(share_cleared, share_screened):
    after = jax.jit(_credit_after, static_argnums=0)
    credit, is_screened = np.float32(0), []
    for _ in range(330):
        is_screened.append(credit >= 0)
        credit = after(TONES, credit, is_screened[-1], np.arange(100) < 100 * share_cleared)
    assert np.mean(is_screened) == pytest.approx(share_screened, rel=0.11)


class Scripted(qfsk.Channel):
    """A user's channel that draws with JAX's generator, in JAX's default precision."""

    def log_likelihood(self, outputs):
        return outputs

    def sample(self, key, symbols, dtype=None):
        noise = jax.random.normal(jax.random.split(key)[1], (*symbols.shape, self.q))
        return jax.nn.one_hot(symbols, self.q) * self.noise_scale + noise


SMALL = qfsk.Code(2, ["1,1", "1,0"], 6, "1,1,1", tones=8)


@pytest.mark.slow
def test_no_setting_of_jax_changes_an_outcome():
    link = build_link(SMALL, Scripted(8, 0.0), "envelope", max_list=4, seed=0)
    usual = outcomes(link, 0.0, 500)
    with contextlib.ExitStack() as stack:
        stack.enter_context(jax.threefry_partitionable(False))
        stack.enter_context(jax.enable_x64(False))
        stack.enter_context(jax.default_prng_impl("rbg"))
        assert outcomes(link, 0.0, 500) == usual
    assert len(usual[0]) > 50


@pytest.mark.slow
def test_one_bad_score_among_many_tones_stops_the_run():
    def rarely_nan(y):
        return jnp.where((jnp.arange(8) == 5).reshape(1, 1, 8) & (y > 80), jnp.nan, y)

    link = build_link(SMALL, "noncoherent", rarely_nan, max_list=4, seed=0)
    with pytest.raises(qfsk.InputError, match="NaN"):
        outcomes(link, 15.0)


class BlockFaded(qfsk.Rayleigh):
    def sample(self, key, symbols, dtype=None):
        gain_key, noise_key = jax.random.split(key)
        return super().sample(noise_key, symbols, dtype) * jax.random.uniform(gain_key, (), dtype)


def test_a_channel_with_memory_is_refused():
    with pytest.raises(qfsk.InputError, match="memory"):
        qfsk.simulate(SMALL, 5.0, channel=BlockFaded(8, 0.0))
