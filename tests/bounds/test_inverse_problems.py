import math

import jax
import numpy as np
import pytest
from _true_rcu import Case, true_rcu

import qfsk_jax as qfsk

CHANNEL = qfsk.Noncoherent(4, 5.0)


def rcu(n, bits, ebn0_db=None):
    channel = CHANNEL if ebn0_db is None else CHANNEL.at_esn0(ebn0_db + 10 * math.log10(bits / n))
    return float(qfsk.fer_bound(channel, n=n, bits=bits).value)


def test_required_ebn0_inverts_the_reference(reference):
    for row in reference("bounds"):
        frame = {"n": int(row["n"]), "bits": int(row["bits"]), "fer": float(row["rcu"])}
        solution = qfsk.required_ebn0(qfsk.Noncoherent(int(row["q"]), 0.0), **frame)
        assert solution.value == pytest.approx(float(row["ebn0_db"]), abs=1e-6)
        assert (solution.stderr, solution.status_text) == (0, "ok")


def test_required_ebn0_is_found_for_any_frame():
    generator = np.random.default_rng(0)
    for _ in range(40):
        n = 10 ** generator.uniform(2, 6)
        bits, fer = (1.5 * n) ** generator.uniform(), 10 ** generator.uniform(-12, -1)
        solution = qfsk.required_ebn0(CHANNEL, n=n, bits=bits, fer=fer)
        assert rcu(n, bits, float(solution.value)) == pytest.approx(fer, rel=1e-6, abs=0)


def test_a_target_out_of_reach_has_no_solution():
    # Two random words of 150 symbols coincide too often for the first; the second is above rate 1.
    for bits, fer in [(128, 1e-60), (400, 0.1)]:
        solution = qfsk.required_ebn0(CHANNEL, n=150, bits=bits, fer=fer)
        assert (solution.value, solution.status_text) == (math.inf, "no-solution")


def test_a_solution_for_one_bit_is_marked():
    solution = qfsk.required_ebn0(CHANNEL, n=150, bits=1, fer=0.999)
    assert "approximation-invalid" in solution.status_text


def test_most_bits_is_the_last_whole_number_that_meets_the_target():
    met, unmet = qfsk.solve_sweep(CHANNEL, "bits", n=[150, 4], esn0_db=5.0, fer=1e-4)
    assert met["fer"] == pytest.approx(rcu(150, met["bits"]))
    assert met["fer"] <= 1e-4 < rcu(150, met["bits"] + 1)
    assert rcu(150, met["solution"]) == pytest.approx(1e-4)
    assert (unmet["bits"], unmet["fer"], unmet["status"]) == (None, None, "no-solution")


def test_least_n_at_a_fixed_ebn0_is_the_first_of_two_crossings():
    lengths = np.arange(100, 200)
    best = min(rcu(n, 128, 6.0) for n in lengths)
    targets = [1e-3, 1.02 * best, 0.98 * best]
    rows = qfsk.solve_sweep(CHANNEL, "n", bits=128, ebn0_db=6.0, fer=targets)
    for row in rows[:2]:
        assert row["n"] == next(n for n in range(64, 200) if rcu(n, 128, 6.0) <= row["target_fer"])
    assert (rows[2]["n"], rows[2]["status"]) == (None, "no-solution")


@pytest.mark.slow
def test_a_solution_has_the_gradient_of_finite_differences():
    def ebn0_db(n, rate):
        return qfsk.required_ebn0(CHANNEL, n=n, bits=2 * n * rate, fer=1e-4, bound="normal").value

    point = np.array([150.0, 0.4])
    slopes = jax.jit(jax.grad(ebn0_db, argnums=(0, 1)))(*point)
    for slope, shift in zip(slopes, np.diag(point) * 1e-4, strict=True):
        difference = float(ebn0_db(*point + shift) - ebn0_db(*point - shift))
        assert slope * 2 * shift.sum() == pytest.approx(difference, rel=1e-5)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"n": 0}, "n must lie"),
        ({"n": "150"}, "n must be a number"),
        ({"n": [100, 150]}, "one number"),
        ({"bits": math.nan}, "bits must lie"),
        ({"fer": 0.0}, "target FER"),
        ({"bound": "shannon"}, "unknown bound"),
        ({"bound": "converse", "metric": qfsk.square}, "converse"),
        ({"bound": "rcu-sampled", "n": 150.5}, "whole number"),
        ({"bound": "rcu-sampled", "n": 10**6}, "limit"),
        ({"metric": "square"}, "function of the envelopes"),
        (
            {"metric": qfsk.SelfNormalised(), "integrator": qfsk.Quadrature()},
            "quadrature does not apply",
        ),
        ({"integrator": "monte-carlo"}, "integrator must be"),
    ],
)
@pytest.mark.bad_input
def test_bad_arguments_are_refused_by_name(change, cause):
    with pytest.raises(qfsk.InputError, match=cause):
        qfsk.required_ebn0(CHANNEL, **{"n": 150, "bits": 128, "fer": 1e-4} | change)


def test_float32_is_refused():
    with jax.enable_x64(False), pytest.raises(qfsk.InputError, match="float64"):
        qfsk.fer_bound(CHANNEL, n=150, bits=128)


def test_the_sampled_bound_refuses_to_be_differentiated():
    def log_fer(bits):
        return qfsk.fer_bound(CHANNEL, n=20, bits=bits, bound="rcu-sampled").log_fer

    with pytest.raises(qfsk.InputError, match="no derivative"):
        jax.grad(log_fer)(16.0)


@pytest.mark.slow
def test_the_sampled_bound_is_solved_where_the_saddlepoint_fails():
    channel, frame = qfsk.Jammed(4, 0.0, 1e-3, 30.0), {"n": 150, "bits": 128, "metric": qfsk.square}
    options = {**frame, "bound": "rcu-sampled", "integrator": qfsk.MonteCarlo(samples=2**15)}
    solution = qfsk.required_ebn0(channel, fer=0.05, **options)
    esn0_db = float(solution.value) + 10 * math.log10(128 / 150)
    truth, stderr = true_rcu(Case("jammed:0.001:30", "square", 4, 150, 128, esn0_db))
    assert solution.status_text == "ok"
    assert abs(math.log(truth / 0.05)) < 4.5 * math.hypot(stderr, solution.relative_fer_stderr)


@pytest.mark.slow
@pytest.mark.parametrize("bound", ["rcu", "rcu-sampled"])
def test_a_batch_under_jit_gives_what_single_calls_do(bound):
    def log_fer(esn0_db):
        few = qfsk.MonteCarlo(samples=2**12) if bound == "rcu-sampled" else None
        options = {"bound": bound, "metric": qfsk.square, "integrator": few}
        return qfsk.fer_bound(CHANNEL.at_esn0(esn0_db), n=16, bits=12, **options).log_fer

    levels = np.array([5.0, 7.0])
    batch = jax.jit(jax.vmap(log_fer))(levels)
    np.testing.assert_allclose(batch, [log_fer(level) for level in levels], rtol=1e-3)
