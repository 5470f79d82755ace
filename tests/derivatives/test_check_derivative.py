import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.special

from qfsk_jax.derivatives.check import check_derivative
from qfsk_jax.errors import InputError, LimitError

X = np.linspace(-3, 3, 13)


@pytest.mark.parametrize(
    ("function", "claimed", "grid", "order"),
    [
        (jnp.sin, lambda x: jnp.sin(math.pi / 2 - x), math.pi / 2 * np.arange(5), 1),
        (lambda x: jnp.sin(x) - 1, lambda x: jnp.sin(math.pi / 2 - x), math.pi / 2, 1),
        (jnp.tanh, lambda x: 1 / jnp.cosh(x) ** 2, 10 * X, 1),
        (lambda x: jnp.sin(x) ** 2 + jnp.cos(x) ** 2, lambda x: 0, X, 1),
        (lambda x: (x - 1) ** 4 / 4, lambda x: x**3 - 3 * x**2 + 3 * x - 1, 1 + X / 1e4, 1),
        (lambda x: x**5, lambda x: 60 * x**2, [-1, 0, 2], 3),
        (jax.scipy.special.i0, scipy.special.i1, [0.5, 2.0, 30.0], 1),
        (lambda x: jnp.maximum(x, 1), lambda x: 1 if x > 1 else 0, [0.5, 1.5], 1),
    ],
)
def test_a_right_derivative_passes_also_at_its_zeros(function, claimed, grid, order):
    assert check_derivative(function, claimed, grid, order=order).ok


@pytest.mark.parametrize(
    ("function", "claimed", "grid", "error"),
    [
        (jnp.cos, jnp.sin, X, 2),
        (lambda x: 1e-30 * jnp.cos(x), lambda x: 1e-30 * jnp.sin(x), X, 2),
        (lambda x: 1e9 + jnp.cos(x), jnp.sin, X, 2),
        (lambda x: x * jnp.exp(x), lambda x: x * jnp.exp(x), [0.0, 1.0], 1),
        (jnp.exp, lambda x: jnp.exp(x) * (1 + 1e-7), X, 1e-7),
        (jnp.exp, lambda x: jnp.exp(x) + 1e-20, [-100.0, 0.0, 100.0], 1),
        (lambda x: x**2 / 2, jnp.floor, [1.0, 2.5], 0.2),
        (lambda x: x**2 / 2, lambda x: jnp.floor(x) + 1, [1.0, 2.0], 0.5),
        (lambda x: x**2, lambda x: 2 * x**2 / x, X, math.inf),
    ],
)
def test_a_wrong_derivative_fails_at_any_scale(function, claimed, grid, error):
    check = check_derivative(function, claimed, grid)
    assert (check.ok, check.max_relative_error) == (False, pytest.approx(error, rel=1e-5))


def test_the_worst_point_of_a_product_grid_is_found():
    check = check_derivative(
        lambda y, s: jnp.sum(y**s),
        lambda y, s: jnp.sum(y**s * jnp.log(y)) * jnp.where((s == 2) & (y[0] == 3), 4, 1),
        [[1.0, 2.0], [3.0, 4.0], [5.0, 6.0]],
        [1, 2, 3],
        argnum=1,
    )
    assert (check.at[0].tolist(), check.at[1], check.points) == ([3, 4], 2, 9)
    assert check.autodiff == pytest.approx(9 * math.log(3) + 16 * math.log(4))
    assert check.claimed == pytest.approx(4 * check.autodiff)


def test_points_lost_in_rounding_are_counted():
    check = check_derivative(lambda x: 1e20 + x**2, lambda x: -2 * x, X)
    assert check.unresolved == check.points == 13


def test_declared_rounding_excuses_cancellation_and_nothing_larger():
    tail = (lambda x: -jnp.exp(-x), lambda x: jnp.expm1(-x) + 1, [1.0, 40.0])
    assert not check_derivative(*tail).ok
    assert check_derivative(*tail, rounding=1e-14).ok
    assert not check_derivative(tail[0], lambda x: tail[1](x) + 1e-12, 40.0, rounding=1e-14).ok


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ((jnp.sin, jnp.cos), {}, "no grid"),
        ((jnp.sin, jnp.cos, []), {}, "finite real"),
        ((jnp.sin, jnp.cos, [math.nan]), {}, "finite real"),
        ((jnp.sin, jnp.cos, [[1.0, 2.0]]), {}, "scalars"),
        ((jnp.sin, jnp.cos, X), {"tolerance": 0.0}, "tolerance"),
        ((jnp.sin, jnp.cos, X), {"order": -1}, "order"),
        ((np.sin, jnp.cos, X), {}, "jax.numpy"),
        ((jnp.log, lambda x: 1 / x, [1.0, -2.0]), {}, r"not finite at \(-2.0"),
        ((jnp.sin, lambda x: jnp.ones(2), X), {}, "one real number"),
    ],
)
def test_bad_input_is_named(arguments, options, cause):
    with pytest.raises(InputError, match=cause):
        check_derivative(*arguments, **options)


def test_a_huge_grid_and_float32_are_refused():
    with pytest.raises(LimitError):
        check_derivative(jnp.add, jnp.add, np.ones(2000), np.ones(2000))
    with jax.enable_x64(False), pytest.raises(InputError, match="float64"):
        check_derivative(jnp.sin, jnp.cos, X)
