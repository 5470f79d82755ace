import itertools
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import qfsk_jax as qfsk
from qfsk_jax.metrics.objective import at_best_scale, score_held_out
from qfsk_jax.metrics.samples import draw_samples

AWGN = qfsk.Noncoherent(4, 5.0)
AMPLITUDE = math.sqrt(2 * 10**0.5)
KEY = jax.random.key(0)
SYMBOLS = 2**17


@pytest.fixture(scope="module")
def awgn_fit():
    return qfsk.fit_metric(KEY, AWGN, symbols=SYMBOLS, steps=1000)


def test_a_table_reaches_capacity_and_has_the_shape_of_log_i0(awgn_fit):
    score, table = awgn_fit.scores["fitted"], awgn_fit.metric.function
    assert score.share_of_capacity - 3 * score.share_stderr > 0.999
    # Scores are scaled to act as log likelihoods. The outer knots see few samples.
    offsets = (table.scores - np.log(special.i0(AMPLITUDE * table.knots)))[2:-2]
    assert np.ptp(offsets) < 0.25


def test_held_out_scores_agree_with_the_reference(awgn_fit, reference):
    row = next(row for row in reference("gmi") if row["esn0_db"] == "5")
    for name in ("envelope", "square", "optimal"):
        score, nats = awgn_fit.scores[name], float(row[name])
        assert abs(score.bits_per_use - nats / math.log(2)) < 4 * score.stderr < 0.02
        share = nats / float(row["optimal"])
        assert abs(score.share_of_capacity - share) <= 4 * score.share_stderr < 0.004


def test_stated_errors_match_the_spread_over_seeds_and_e0_its_integral():
    def scores_of(seed):
        drawn = draw_samples(jax.random.key(seed), AWGN, 2000)
        scores = {"square": drawn.outputs**2, "optimal": qfsk.optimal(drawn.outputs, AWGN)}
        return score_held_out(scores, drawn.symbols, 1.0)

    runs = [scores_of(seed) for seed in range(100)]
    for value, error in (
        ("bits_per_use", "stderr"),
        ("share_of_capacity", "share_stderr"),
        ("e0_bits", "e0_stderr"),
    ):
        values, errors = np.array([[vars(r["square"])[n] for r in runs] for n in (value, error)])
        assert abs(np.log(values.std() / np.sqrt(np.mean(errors**2)))) < 4 / math.sqrt(2 * 100)
    overlap = integrate.quad(
        lambda r: math.sqrt(stats.rice.pdf(r, AMPLITUDE) * stats.rayleigh.pdf(r)), 0, 12
    )[0]
    cutoff_bits = 2 - math.log2(1 + 3 * overlap**2)
    found = np.array([run["optimal"].e0_bits for run in runs])
    assert abs(found.mean() - cutoff_bits) < 4 * found.std() / 10


def test_scale_offset_and_impossible_symbols_leave_the_score_alone():
    drawn = draw_samples(KEY, AWGN, 2000)
    scale, densities = at_best_scale(drawn.outputs, drawn.symbols, 0.0)
    other_scale, other = at_best_scale(1e-9 * drawn.outputs + 1e-7, drawn.symbols, 0.0)
    assert float(other_scale / scale) == pytest.approx(1e9, rel=1e-3)
    assert abs(other.mean() - densities.mean()) < 1e-8
    certain = jnp.where(jnp.arange(4)[None] // 2 == drawn.symbols[:, None] // 2, 0.0, -jnp.inf)
    np.testing.assert_allclose(at_best_scale(certain, drawn.symbols, 0.0)[1], math.log(2))


def one_bit_rate_nats(threshold, rho):
    """The mutual information (rho = 0) or E0 of the channel that one threshold leaves."""
    high = np.where(np.eye(4), stats.rice.sf(threshold, AMPLITUDE), stats.rayleigh.sf(threshold))
    patterns = np.array(list(itertools.product((0, 1), repeat=4)))
    law = np.where(patterns[None], high[:, None], 1 - high[:, None]).prod(axis=-1)
    if rho == 0:
        return (law * np.log(law / law.mean(axis=0))).sum() / 4
    return -np.log(((law ** (1 / (1 + rho))).mean(axis=0) ** (1 + rho)).sum())


@pytest.mark.parametrize("rho", [0.0, 1.0])
def test_one_bit_quantiser_finds_the_best_threshold(rho):
    fit = qfsk.fit_metric(KEY, AWGN, "quantiser:1", rho=rho, symbols=SYMBOLS, steps=1000)
    best = optimize.minimize_scalar(lambda t: -one_bit_rate_nats(t, rho), bounds=(1, 4))
    exact = one_bit_rate_nats(float(fit.metric.function.thresholds[0]), rho)
    assert exact > -best.fun * 0.998
    score = fit.scores["fitted"]
    value, error = (score.e0_bits, score.e0_stderr) if rho else (score.bits_per_use, score.stderr)
    assert abs(value - exact / math.log(2)) < 4 * error


@pytest.mark.slow
def test_the_network_beats_a_jammer_and_treats_tones_alike():
    channel = qfsk.Jammed(4, 6.0, 0.1, 15.0)
    fit = qfsk.fit_metric(KEY, channel, "network", symbols=SYMBOLS, steps=1000)
    score = fit.scores["fitted"]
    assert score.share_of_capacity - 3 * score.share_stderr > 0.99
    assert fit.scores["envelope"].share_of_capacity < 0.6
    outputs, order = jnp.array([[1.0, 9.0, 4.0, 2.5]], jnp.float32), jnp.array([2, 0, 3, 1])
    score_of = jax.jit(lambda outputs: fit.metric(outputs, channel))
    assert score_of(outputs).dtype == jnp.float32
    np.testing.assert_allclose(score_of(outputs[:, order]), score_of(outputs)[:, order], atol=1e-4)


def test_a_fitted_metric_reads_noise_sigmas_and_refuses_other_outputs(awgn_fit):
    metric, r = awgn_fit.metric, np.array([0.0, 1.0, 2.5, 40.0])
    expected = np.interp(r, metric.function.knots, metric.function.scores)
    for channel in (AWGN, qfsk.Rayleigh(4, 17.0)):
        np.testing.assert_allclose(metric(channel.noise_scale * r, channel), expected, atol=1e-9)
    with pytest.raises(qfsk.InputError, match="Q = 4, not 8"):
        metric(jnp.ones(8), qfsk.Noncoherent(8, 5.0))
    with pytest.raises(qfsk.InputError, match="fitted on envelopes, but the coherent"):
        metric(jnp.ones(4), qfsk.Coherent(4, 5.0))


@pytest.mark.parametrize(
    ("channel", "arguments", "cause"),
    [
        (AWGN, {"family": "spline"}, "unknown family"),
        (AWGN, {"family": "quantiser:7"}, "bits is 7; the limit is 6"),
        (AWGN, {"family": "network:x"}, "whole number"),
        (AWGN, {"rho": math.nan}, "rho must"),
        (AWGN, {"steps": 0}, "steps must"),
        (AWGN, {"symbols": 10}, "at least 1000"),
        (AWGN, {"symbols": 10**9}, "the limit is"),
        (AWGN.at_esn0(25.0), {}, "too few to tell metrics apart"),
        (AWGN.at_esn0(-40.0), {}, "chance explains"),
    ],
)
def test_fits_that_cannot_work_are_refused(channel, arguments, cause):
    with pytest.raises(qfsk.InputError, match=cause):
        qfsk.fit_metric(KEY, channel, **{"symbols": 2000} | arguments)
