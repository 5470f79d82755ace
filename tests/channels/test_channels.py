import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from scipy import stats

import qfsk_jax as qfsk

SAMPLES = 40_000
ESN0 = 10**0.4
SIGMA = np.sqrt(2 * ESN0)


def rice(spread=1.0):
    return stats.rice(SIGMA / spread, scale=SIGMA * spread)


def rayleigh(spread=1.0):
    return stats.rayleigh(scale=SIGMA * spread)


# Each channel as a mixture of (weight, law of the tone sent, law of any other), from SciPy.
LAWS = {
    "noncoherent": (qfsk.Noncoherent(4, 4.0), [(1, rice(), rayleigh())]),
    "rayleigh": (qfsk.Rayleigh(4, 4.0), [(1, rayleigh(np.sqrt(1 + ESN0)), rayleigh())]),
    "rician": (
        qfsk.Rician(4, 4.0, 3.0),
        [
            (
                1,
                stats.rice(np.sqrt(6 * ESN0 / (4 + ESN0)), scale=SIGMA * np.sqrt(1 + ESN0 / 4)),
                rayleigh(),
            )
        ],
    ),
    "coherent": (qfsk.Coherent(4, 4.0), [(1, stats.norm(SIGMA**2, SIGMA), stats.norm(0, SIGMA))]),
    "jammed": (
        qfsk.Jammed(4, 4.0, 0.3, 10.0),
        [(0.7, rice(), rayleigh()), (0.3, rice(np.sqrt(11)), rayleigh(np.sqrt(11)))],
    ),
}
CHANNELS = [*(channel for channel, _ in LAWS.values()), qfsk.Bpsk(2, 4.0)]


@pytest.mark.parametrize("name", LAWS)
def test_log_likelihood_equals_scipys_densities(name):
    channel, mixture = LAWS[name]
    y = np.array([0.3, 7.0, 2.5, 11.0])
    density = sum(w * sent.pdf(y) / rest.pdf(y) * rest.pdf(y).prod() for w, sent, rest in mixture)
    np.testing.assert_allclose(channel.log_likelihood(jnp.asarray(y)), np.log(density), rtol=1e-12)


@pytest.mark.parametrize("dtype", [jnp.float32, jnp.float64])
@pytest.mark.parametrize("name", LAWS)
def test_samples_follow_scipys_distributions(name, dtype):
    channel, mixture = LAWS[name]
    y = np.asarray(
        jax.jit(lambda k: channel.sample(k, jnp.full(SAMPLES, 2), dtype))(jax.random.key(1))
    )
    assert y.dtype == dtype
    for tone in range(4):

        def cdf(x, tone=tone):
            return sum(w * (sent if tone == 2 else rest).cdf(x) for w, sent, rest in mixture)

        assert stats.kstest(y[:, tone], cdf).pvalue > 1e-4


def test_bpsk_is_antipodal_with_the_textbook_error_rate():
    channel = qfsk.Bpsk(2, 4.0)
    symbols = jnp.arange(SAMPLES) % 2
    y = channel.sample(jax.random.key(2), symbols)
    errors = int((y.argmax(axis=-1) != symbols).sum())
    assert stats.binomtest(errors, SAMPLES, stats.norm.sf(SIGMA)).pvalue > 1e-4
    expected = stats.norm.logpdf(y[0, 0], [SIGMA**2, -(SIGMA**2)], SIGMA)
    np.testing.assert_allclose(channel.log_likelihood(y[0]), expected, rtol=1e-12)


@pytest.mark.parametrize("channel", CHANNELS, ids=lambda channel: type(channel).__name__)
def test_sampler_and_likelihood_are_finite_and_differentiable_in_the_snr(channel):
    @jax.jit
    @jax.value_and_grad
    def total(esn0_db):
        moved = channel.at_esn0(esn0_db)
        return moved.log_likelihood(moved.sample(jax.random.key(3), jnp.arange(50) % 2)).sum()

    for esn0_db in (-80.0, -20.0, 4.0, 30.0, 80.0):
        difference = (total(esn0_db + 1e-4)[0] - total(esn0_db - 1e-4)[0]) / 2e-4
        assert np.isfinite(difference)
        np.testing.assert_allclose(total(esn0_db)[1], difference, rtol=1e-6)


def test_log_i0_and_its_derivatives_equal_mpmath():
    points = [0.0, 1e-9, 0.3, 1.999, 2.001, -3.0, 40.0]
    function = qfsk.log_i0
    with mpmath.workdps(50):
        for order in range(4):
            exact = [
                mpmath.diff(lambda y: mpmath.log(mpmath.besseli(0, y)), y, order) for y in points
            ]
            values = jax.jit(jax.vmap(function))(jnp.array(points))
            np.testing.assert_allclose(values, np.array(exact, float), rtol=1e-9, atol=1e-30)
            function = jax.grad(function)
    assert qfsk.log_i0(1e300) == pytest.approx(1e300)


@pytest.mark.parametrize(
    "build",
    [
        lambda: qfsk.Noncoherent(1, 0.0),
        lambda: qfsk.Noncoherent(10**6, 0.0),
        lambda: qfsk.Noncoherent(4, float("nan")),
        lambda: qfsk.Noncoherent(4, 0.0).at_esn0(1e4),
        lambda: qfsk.Bpsk(4, 0.0),
        lambda: qfsk.Jammed(4, 0.0, hit_probability=1.5),
    ],
)
def test_impossible_channels_are_refused(build):
    with pytest.raises(qfsk.InputError):
        build()
