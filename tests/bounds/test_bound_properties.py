"""What must hold at any SNR, length and rate."""

import math

import jax
import mpmath
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import qfsk_jax as qfsk
from qfsk_jax.bounds.gaussian import log_tail, scaled_tail


@st.composite
def frames(draw, alphabets=(2, 4, 16, 4096)):
    q, n = draw(st.sampled_from(alphabets)), round(10 ** draw(st.floats(math.log10(8), 5)))
    most_bits = 1.3 * n * math.log2(q)
    share = draw(st.floats(0, 1))
    bits = draw(st.sampled_from([most_bits**share, max(1, most_bits * share)]))
    return q, draw(st.floats(-20, 30)), n, bits


def bound_at(frame, bound="rcu"):
    q, esn0_db, n, bits = frame
    return qfsk.fer_bound(qfsk.Noncoherent(q, esn0_db), n=n, bits=bits, bound=bound)


@settings(max_examples=150)
@given(frames())
@example((4, 30.0, 100_000, 1.0))
@example((4, 30.0, 8, 16.0))
@example((4096, -20.0, 8, 1.0))
@example((4, 100.0, 150, 128.0))
@example((4, -100.0, 150, 128.0))
def test_rcu_lies_between_the_floor_and_gallager(frame):
    q, _, n, bits = frame
    floor = min(0, float(mpmath.log(2 ** mpmath.mpf(bits) - 1)) - n * math.log(q))
    ceiling = float(bound_at(frame, "gallager").log_fer)
    slack = 1e-9 * n
    for bound in ("rcu", "rcu-tilted"):
        result = bound_at(frame, bound)
        assert floor - slack <= float(result.log_fer) <= ceiling + slack <= slack
        assert math.isfinite(result.rho)
        assert "not-converged" not in result.status_text
    assert -math.inf < float(bound_at(frame, "normal").log_fer) <= 0


@settings(max_examples=60)
@given(frames(alphabets=(2, 4)))
@pytest.mark.slow
def test_converse_lies_below_rcu(frame):
    converse = bound_at(frame, "converse")
    assert float(converse.log_fer) <= float(bound_at(frame).log_fer) + 1e-4
    assert (converse.log_fer == -math.inf) == ("trivial" in converse.status_text)


@settings(max_examples=20)
@given(st.floats(-5, 12), st.integers(50, 100_000), st.sampled_from([0.0, 1.0]))
def test_rcu_is_continuous_across_rho_0_and_1(esn0_db, n, rho):
    e0 = qfsk.gallager_e0(qfsk.Noncoherent(4, esn0_db), rho)
    slope, variance = float(e0.e0_prime.value), -float(e0.e0_second.value)
    n = max(n, 8 / slope)
    # This many bits move rho by 1e-6.
    bits, step = n * slope / math.log(2), 1e-6 * n * variance / math.log(2)
    below, at, above = (bound_at((4, esn0_db, n, bits + side * step)) for side in (1, 0, -1))
    assert below.rho < rho < above.rho
    assert abs(below.log_fer - at.log_fer) < step + 1e-3
    assert abs(above.log_fer - at.log_fer) < step + 1e-3


def log_rcu(esn0_db, n, rate):
    return bound_at((4, esn0_db, n, 2 * n * rate)).log_fer


gradient = jax.jit(jax.grad(log_rcu, argnums=(0, 1, 2)))


@pytest.mark.slow
@settings(max_examples=40)
@given(st.floats(-20, 30), st.floats(10, 100_000), st.floats(0.06, 1.2))
@example(5.3, 150.0, 0.43)
@example(3.0, 150.0, 0.43)
@example(8.0, 150.0, 0.43)
def test_gradients_agree_with_finite_differences(esn0_db, n, rate):
    point = np.array([esn0_db, n, rate])
    centre = float(log_rcu(*point))
    for slope, shift in zip(gradient(*point), np.diag([1, n, rate]) * 1e-6, strict=True):
        # At a clamp's corner the derivative need only lie between the two one-sided ones.
        sides = [float(log_rcu(*point + shift)) - centre, centre - float(log_rcu(*point - shift))]
        slack = 1e-5 * abs(sides[0]) + 1e-11 * n
        assert min(sides) - slack <= float(slope) * shift.sum() <= max(sides) + slack


def test_results_that_need_care_are_marked():
    assert bound_at((4, 13.0, 150, 128)).status_text.startswith("approximation-invalid")
    assert bound_at((4, 0.0, 100, 1)).status_text.startswith("approximation-invalid")
    assert "clamped" in bound_at((4, 12.0, 150, 128)).status_text
    assert not bound_at((4, 9.0, 150, 128), "normal").holds
    assert bound_at((4, 30.0, 150, 128), "converse").status_text.startswith("trivial")


def test_logarithm_survives_underflow():
    result = bound_at((4, 30.0, 100_000, 128))
    assert result.log10_fer == pytest.approx((128 - 200_000) * math.log10(2), abs=1e-6)
    assert result.holds
    assert "underflow" in result.status_text


def test_gaussian_tail_matches_mpmath():
    z = np.array([-40, -3, 0, 0.5, 11.99, 12, 26.6, 37.6, 1e3])
    with mpmath.workdps(40):
        tails = [mpmath.ncdf(-mpmath.mpf(value)) for value in z]
        scaled = [float(mpmath.ncdf(-abs(value)) * mpmath.exp(value**2 / 2)) for value in z]
        logs = [float(mpmath.log(tail)) for tail in tails]
    np.testing.assert_allclose(jax.jit(scaled_tail)(z), scaled, rtol=1e-12)
    np.testing.assert_allclose(jax.jit(log_tail)(z), logs, rtol=1e-12, atol=1e-30)
