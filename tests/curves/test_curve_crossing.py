import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import binom

from qfsk_jax.curves.crossing import find_crossing
from qfsk_jax.curves.curve import FerCurve, binomial_interval
from qfsk_jax.errors import InputError


@pytest.mark.parametrize(("errors", "frames"), [(1, 10), (9, 10), (100, 10**6), (3, 10**10)])
def test_each_end_of_the_interval_leaves_its_tail(errors, frames):
    low, high = binomial_interval(errors, frames)
    assert binom.sf(errors - 1, frames, low) == pytest.approx(0.025, rel=1e-5)
    assert binom.cdf(errors, frames, high) == pytest.approx(0.025, rel=1e-5)


def test_intervals_at_the_edges_have_closed_forms():
    assert binomial_interval(0, 50) == pytest.approx((0, 1 - 0.025 ** (1 / 50)))
    assert binomial_interval(50, 50) == pytest.approx((0.025 ** (1 / 50), 1))
    assert binomial_interval(0, 0) == (0, 1)


def test_a_curve_is_sorted_immutable_and_never_holds_zero():
    curve = FerCurve(np.array([7, 6]), np.array([0.0, 0.1]))
    assert (curve.ebn0_db, curve.fer, curve.fer_high) == ((6, 7), (0.1, None), (None, None))
    with pytest.raises(AttributeError):
        curve.fer = ()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([], []), "at least one point"),
        ((5.0, 0.1), "sequence"),
        (([5, 5], [0.1, 0.2]), "two points"),
        (([5, math.nan], [0.1, 0.2]), "finite"),
        (([5, 6], [0.1]), "1 values of fer"),
        (([5], [1.5]), "between 0 and 1"),
        (([5], None, [10]), "both frames and errors"),
        (([5], None, [10], [11]), "more errors"),
        (([5], None, [10], [1.5]), "whole number"),
        (([5], None, [0], [0]), "at least one frame"),
        (([5], [0.3], [10], [1]), "not errors / frames"),
    ],
)
@pytest.mark.bad_input
def test_a_bad_curve_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        FerCurve(*arguments)


@pytest.mark.parametrize(
    ("rates", "status", "ebn0_db"),
    [
        ([1e-2, 1e-3, 1e-7], "no-counts", 6.25),
        ([1e-4, 1e-5, 1e-6], "no-counts", 5),
        ([1e-2, 1e-3, 1e-4], "no-counts", 7),
        ([1e-3, 1e-2, 1e-6], "no-counts", 6.5),
        ([1e-2, 1e-3, 2e-4], "above-target", None),
        ([1e-2, 1e-3, 0], "above-target", None),
        ([0, 0, 0], "above-target", None),
        ([9e-5, 1e-5, 1e-6], "below-target", None),
        ([1e-3, 5e-5, 2e-4], "not-monotonic", None),
        ([1e-5, 1e-3, 1e-2], "not-monotonic", None),
        ([1e-3, 1e-4, 1e-4], "not-monotonic", None),
    ],
)
def test_every_shape_of_curve_gets_its_status(rates, status, ebn0_db):
    crossing = find_crossing(FerCurve([5, 6, 7], rates), 1e-4)
    assert (crossing.status, crossing.ebn0_db) == (status, pytest.approx(ebn0_db))
    assert crossing.note
    assert crossing.low_db is None and crossing.high_db is None


def test_a_point_with_no_errors_bounds_the_crossing_and_gives_no_estimate():
    crossing = find_crossing(FerCurve([6, 7], frames=[10**8, 10**6], errors=[10**5, 0]), 1e-4)
    assert (crossing.status, crossing.ebn0_db) == ("upper-limit", None)
    assert crossing.low_db == 6
    assert crossing.high_db == pytest.approx(6 + math.log(10) / math.log(1e3 / 3.689), abs=2e-3)
    short_run = FerCurve([6, 7], frames=[10**5, 1000], errors=[100, 0])
    assert find_crossing(short_run, 1e-4).status == "above-target"


def test_a_handful_of_errors_leaves_the_interval_open():
    crossing = find_crossing(FerCurve([6, 6.25], frames=[10**4, 2 * 10**4], errors=[2, 1]), 1e-4)
    assert (crossing.status, crossing.low_db, crossing.high_db) == ("open-interval", None, None)


def log_waterfall(ebn0_db):
    """Close to the curve of the memory-4, degree-7 code."""
    return -8.2 - 7.4 * (ebn0_db - 6) - 1.2 * (ebn0_db - 6) ** 2


def test_a_coarse_grid_gets_a_warning_with_the_size_of_its_error():
    levels = np.array([5.5, 6.5, 7.5])
    crossing = find_crossing(FerCurve(levels, np.exp(log_waterfall(levels))), math.exp(-8.2))
    assert f"{6 - crossing.ebn0_db:+.2f} dB" in crossing.note


@pytest.mark.parametrize("stop_on_errors", [False, True])
@pytest.mark.parametrize(
    ("levels", "errors"),
    [([5.75, 6.0, 6.25, 6.5], 100), ([5.9, 6.15, 6.4], 20), ([5.9, 6.15], 100)],
)
@pytest.mark.slow
def test_the_interval_covers_the_truth_95_times_in_100(levels, errors, stop_on_errors):
    truth = brentq(lambda level: log_waterfall(level) - math.log(1e-4), 5, 7)
    rates, generator, trials = (
        np.exp(log_waterfall(np.array(levels))),
        np.random.default_rng(1),
        600,
    )
    covered = []
    while len(covered) < trials:
        if stop_on_errors:
            counts = np.full(len(levels), errors)
            frames = counts + generator.negative_binomial(errors, rates)
        else:
            frames = np.round(errors / rates).astype(int)
            counts = generator.binomial(frames, rates)
        crossing = find_crossing(FerCurve(levels, frames=frames, errors=counts), 1e-4)
        if crossing.ebn0_db is not None:
            covered.append(
                (crossing.low_db or -math.inf) <= truth <= (crossing.high_db or math.inf)
            )
    # Exact binomial limits err on the wide side, but an interval that always covers says nothing.
    assert 0.95 - 3 * math.sqrt(0.95 * 0.05 / trials) < np.mean(covered) < 0.995


def test_given_intervals_do_what_counts_do():
    counted = FerCurve([6, 6.5], frames=[10**5, 10**7], errors=[90, 120])
    given = FerCurve([6, 6.5], counted.fer, fer_low=counted.fer_low, fer_high=counted.fer_high)
    assert find_crossing(given, 1e-4) == find_crossing(counted, 1e-4)
    assert (given.is_rare, given.is_trusted) == ((False, False), (True, True))
    with pytest.raises(InputError, match="not within its interval"):
        FerCurve([6], [0.1], fer_low=[0.2], fer_high=[0.3])


def test_a_crossing_takes_the_status_of_the_points_that_it_rests_on():
    fer = np.array([1e-9, 1e-7, 1e-5])
    statuses = ["few-samples", "ok", "ok"]
    curve = FerCurve([7, 6.5, 6], fer, fer_low=fer / 1.2, fer_high=fer * 1.2, status=statuses)
    assert find_crossing(curve, 1e-6).status == "ok"
    assert find_crossing(curve, 1e-8).status == "few-samples"
    assert "7 dB (few-samples)" in find_crossing(curve, 1e-8).note
    assert find_crossing(curve, 1e-12).status == "above-target+few-samples"
