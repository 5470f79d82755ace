"""Every derivative is right or refused."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from channels import users_channels as users

import qfsk_jax as qfsk

pytestmark = pytest.mark.slow
SMALL = qfsk.MonteCarlo(samples=2**16)
CHANNEL = qfsk.Noncoherent(4, 5.0)


def assert_differences_agree(function, point, step=1e-4):
    point = np.array(point)
    slopes = jax.grad(function)(point)
    for slope, shift in zip(slopes, step * np.eye(len(point)), strict=True):
        difference = (function(point + shift) - function(point - shift)) / (2 * step)
        assert float(slope) == pytest.approx(float(difference), rel=1e-4)


def dominant(y):
    rival = jnp.where(y == y.max(axis=-1, keepdims=True), 0, y).max(axis=-1, keepdims=True)
    return y > 1.3 * rival


def test_in_a_jammers_probability():
    slope = jax.grad(lambda p: qfsk.cutoff_rate(qfsk.Jammed(4, 6.0, p, 10.0)).value)(0.1)
    # From a four-dimensional Gauss rule over the two mixed densities, 42 nodes a tone.
    assert slope == pytest.approx(-1.4204, abs=0.003)


def test_in_the_snr_where_a_metric_of_all_tones_jumps():
    slope = jax.grad(lambda snr: qfsk.capacity(CHANNEL.at_esn0(snr), metric=dominant).value)(5.0)
    assert slope == pytest.approx(0.2335, abs=0.002)


def test_in_everything_that_moves_a_quantisers_steps():
    def cutoff_rate(point):
        channel = qfsk.Jammed(4, point[0], point[1], point[2])
        metric = qfsk.Quantised(2, point[3])
        return qfsk.cutoff_rate(channel, metric=metric).value

    assert_differences_agree(cutoff_rate, [6.0, 0.1, 10.0, 4.0])


def test_through_a_closure_whose_jump_moves_with_the_snr_too():
    def gmi(point):
        def metric(y):
            return jnp.where(y < point[1], y ** point[2], 0.0)

        return qfsk.capacity(CHANNEL.at_esn0(point[0]), metric=metric).value

    assert_differences_agree(gmi, [5.0, 11.0, 1.2])


def test_monte_carlo_follows_a_smooth_sampler_and_a_kinked_metric():
    def gmi(point):
        channel = users.Faded(4, point[0])
        return qfsk.capacity(channel, metric=qfsk.Clipped(point[1]), integrator=SMALL).value

    assert_differences_agree(gmi, [5.0, 3.0], step=1e-6)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: qfsk.capacity(users.Erasure(4, x), integrator=SMALL),
        lambda x: qfsk.capacity(CHANNEL, metric=qfsk.Quantised(2, x), integrator=SMALL),
        lambda x: qfsk.capacity(CHANNEL.at_esn0(x), metric=qfsk.Quantised(8)),
    ],
    ids=["a sampler that jumps", "steps that move under Monte Carlo", "too many steps"],
)
def test_a_derivative_that_would_be_wrong_is_refused(function):
    with pytest.raises((qfsk.InputError, RuntimeError), match=r"no (Monte Carlo )?derivative"):
        jax.block_until_ready(jax.grad(lambda x: function(x).value)(5.0))
