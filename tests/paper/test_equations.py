"""The paper's functions against SciPy and the fast path, which shares no code with them."""

import inspect
import math
import re
from pathlib import Path

import equinox as eqx
import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from scipy import stats

from qfsk_jax import InputError, Noncoherent, fer_bound, gallager_e0, paper

KEY = jax.random.key(0)
CHANNEL = Noncoherent(4, 5.0)
BINARY = Noncoherent(2, 6.0)
Y = np.array([[7.0, 2.0, 0.5, 3.0], [1.0, 4.0, 4.5, 2.0]])
GALLAGER = ("e0", "e0_prime", "e0_second", "omega_second")


def on_a_grid(channel):
    """Gauss-Legendre nodes in the plane, as envelopes: integrals with no sampling error."""
    nodes, weights = np.polynomial.legendre.leggauss(100)
    y = np.stack(np.meshgrid(nodes + 1, nodes + 1), -1).reshape(-1, 2) * 8 * channel.noise_scale
    return paper.Envelopes(y, -jnp.log(np.outer(weights, weights).ravel()))


def test_functions_of_y_are_those_of_rice_and_rayleigh_densities():
    sigma = math.sqrt(2 * 10**0.5)
    noise = stats.rayleigh.pdf(Y, scale=sigma)
    w = stats.rice.pdf(Y, sigma, scale=sigma) / noise * noise.prod(axis=1, keepdims=True)

    def power(rho):
        return (w ** (1 / (1 + rho))).sum(axis=1) ** (1 + rho)

    expected = {
        "w": w,
        "f": (w ** (1 / 1.5)).sum(axis=1),
        "g": power(0.5 + 1e-20j).imag / 1e-20,
        "beta": np.sqrt(w).mean(axis=1),
        "alpha": np.log(np.sqrt(w).mean(axis=1)),
        "information_density": np.log2(w / w.mean(axis=1, keepdims=True)),
    }
    for name, values in expected.items():
        arguments = [0.5] * (values.ndim == 1)
        found = jax.jit(getattr(paper, name))(CHANNEL, Y, *arguments)
        np.testing.assert_allclose(found, values, rtol=1e-11)


def test_psi_keeps_its_digits_and_its_slope_far_out():
    def exact(z):
        return mpmath.sign(z) * mpmath.erfc(abs(z) / mpmath.sqrt(2)) * mpmath.exp(z * z / 2) / 2

    points = [-300.0, -38.0, -37.6, -0.3, 1e-3, 4.0, 37.55, 60.0]
    found = jax.jit(jax.vmap(jax.value_and_grad(paper.Psi)))(jnp.array(points))
    with mpmath.workdps(40):
        expected = [[float(mpmath.diff(exact, z, order)) for z in points] for order in (0, 1)]
    np.testing.assert_allclose(found, expected, rtol=1e-8)


@jax.jit
def both_approximations(channel, envelopes, bits):
    functions = (paper.rho_hat, paper.saddlepoint_rcu, paper.normal_approximation)
    return [function(channel, envelopes, 200, bits) for function in functions]


@pytest.mark.slow
def test_without_sampling_error_they_equal_the_fast_path():
    envelopes = on_a_grid(BINARY)
    for name in GALLAGER:
        for rho in (0.0, 0.3, 1.0):
            fast = getattr(gallager_e0(BINARY, rho), name).value
            found = jax.jit(getattr(paper, name))(BINARY, envelopes, rho)
            assert found == pytest.approx(float(fast), abs=1e-8)
    roots = []
    for bits in (60.0, 130.0, 165.0):
        rho, rcu, normal = both_approximations(BINARY, envelopes, bits)
        roots.append(float(rho))
        fast = fer_bound(BINARY, n=200, bits=bits).fer
        assert rcu == pytest.approx(float(fast), rel=1e-5, abs=0)
        fast = fer_bound(BINARY, n=200, bits=bits, bound="normal").fer
        assert normal == pytest.approx(float(fast), rel=1e-5, abs=0)
    assert roots[0] > 1 > roots[1] > 0 > roots[2]


@pytest.mark.slow
def test_the_saddlepoint_s_derivatives_are_those_of_its_values():
    envelopes = on_a_grid(BINARY)

    @jax.jit
    def log_rcu(x):
        return jnp.log(paper.saddlepoint_rcu(BINARY.at_esn0(x[0]), envelopes, x[1], x[2]))

    slopes = jax.jit(jax.grad(log_rcu))
    for bits in (2.0, 60.0, 130.0, 165.0, 250.0):  # the first and the last have no root
        x = np.array([6.0, 200.0, bits])
        differences = [(log_rcu(x + step) - log_rcu(x - step)) / 2e-4 for step in 1e-4 * np.eye(3)]
        np.testing.assert_allclose(slopes(x), differences, rtol=1e-5, atol=1e-7)


@pytest.mark.slow
def test_the_tilted_density_integrates_to_one():
    envelopes = paper.draw(BINARY, KEY, 2**14)
    grid = on_a_grid(BINARY)
    density = jax.jit(paper.tilted_density)(BINARY, envelopes, grid.y, 0.5)
    areas = jnp.exp(-grid.log_density) * (8 * BINARY.noise_scale) ** 2
    assert (density * areas).sum() == pytest.approx(1, abs=4 * 0.2 / 2**7)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name != "e0")) for name in GALLAGER]
)
def test_errors_are_honest_over_many_keys(name, reference):
    wanted = ("4", "5", "0.5")
    row = next(r for r in reference("gallager") if (r["q"], r["esn0_db"], r["rho"]) == wanted)

    def one(key):
        return paper.estimate(getattr(paper, name), CHANNEL, 0.5, key=key, samples=2048)

    found = jax.jit(jax.vmap(one))(jax.random.split(KEY, 200))
    scores = (found.value - float(row[name])) / found.stderr
    assert found.holds.all()
    assert abs(scores.mean()) < 4 / 200**0.5 and abs(scores.std() - 1) < 4 / 400**0.5


@pytest.mark.slow
def test_a_sampled_bound_and_a_sampled_slope_in_snr_meet_the_fast_path():
    def slope(channel, envelopes):
        return jax.grad(lambda db: paper.e0(channel.at_esn0(db), envelopes, 0.3))(channel.esn0_db)

    above, below = (gallager_e0(BINARY.at_esn0(6 + db), 0.3).e0.value for db in (0.01, -0.01))
    frame = {"n": 200, "bits": 130.0}
    rcu = paper.estimate(paper.saddlepoint_rcu, BINARY, **frame, key=KEY, samples=2**16)
    pairs = [
        (rcu, fer_bound(BINARY, **frame).fer),
        (paper.estimate(slope, BINARY, key=KEY, samples=2**16), (above - below) / 0.02),
    ]
    for found, expected in pairs:
        assert found.holds
        assert abs(found.value - expected) < 4 * found.stderr < 0.6 * expected


def test_draws_that_miss_the_rare_confusions_are_marked():
    found = paper.estimate(paper.e0_second, Noncoherent(4, 16.0), 0.5, key=KEY, samples=2048)
    assert found.status_text == "unreliable"


@pytest.mark.slow
def test_integrals_survive_a_density_that_underflows():
    channel = Noncoherent(1024, 8.0)
    envelopes = eqx.filter_jit(paper.draw)(channel, KEY, 256)
    assert 0 < jax.jit(paper.capacity)(channel, envelopes) < 10
    with pytest.raises(InputError, match="float64"):
        paper.f(channel, envelopes.y[0], 0.5)


@pytest.mark.parametrize(
    ("call", "word"),
    [
        (lambda: paper.f(CHANNEL, Y[:, :3], 0.5), "4 envelopes"),
        (lambda: paper.g(CHANNEL, -Y, 0.5), "positive"),
        (lambda: paper.estimate(paper.e0, CHANNEL, -1.0, key=KEY), "rho"),
        (lambda: paper.estimate(paper.normal_approximation, CHANNEL, 0, 8, key=KEY), "n must"),
        (lambda: paper.estimate(paper.e0, CHANNEL, 0.5, key=KEY, samples=10**9), "limit"),
    ],
)
def test_bad_input_is_refused(call, word):
    with pytest.raises(InputError, match=word):
        call()


def test_the_manual_maps_every_equation_and_every_function_names_its_own():
    page = (Path(__file__).parents[2] / "docs" / "derivatives.md").read_text()
    rows = re.findall(r"^\| (\d[\d, ]*) \|(.*)", page.split("\n## ")[2], re.MULTILINE)
    equations = {int(number) for numbers, _ in rows for number in numbers.split(",")}
    assert equations == set(range(1, 33))
    listed = set(re.findall(r"`(\w+)\(", " ".join(text for _, text in rows)))
    assert set(paper.__all__) - listed == {"Envelopes", "draw", "estimate"}
    for name in listed & set(paper.__all__):
        assert re.search(r"[Ee]quations? \d", inspect.getdoc(getattr(paper, name)))
