"""The integrand of `laplace`, for a block of values of t: Poisson points on Q independent tones."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.lax import stop_gradient
from jaxtyping import Array, Float

from .expectations import Scalar
from .partitions import occupancies
from .tone_table import Nodes

BLOCK = 80


class Grid(NamedTuple):
    """The trapezoid rule in log t, in blocks."""

    start: Scalar
    step: Scalar
    blocks: Array
    shrink: Scalar
    """Scores too wide for the grid are divided by this. That softens the largest of them."""
    power: Scalar
    """What rho is multiplied by to make up for it."""
    log_size: Scalar
    """Roughly log E[(S / X_sent)^rho], taken out against overflow."""


class _Terms(NamedTuple):
    powers: Float[Array, "terms counts"]
    """How many noise tones hold each count of points."""
    log_ways: Float[Array, " terms"]
    by_total: Float[np.ndarray, "counts terms"]


def noise_terms(rivals: Scalar, points: Scalar, most_points: int, most_tones: int) -> _Terms:
    repeats, log_ways = occupancies(most_points, min(most_tones - 1, most_points))
    counts = np.arange(most_points + 1)
    tones, totals = repeats.sum(axis=1, keepdims=True), repeats @ counts
    choices = jnp.where(counts[None] < tones, jnp.maximum(rivals - counts, 0)[None], 1).prod(axis=1)
    powers = jnp.where(counts[None] == 0, jnp.maximum(rivals - tones, 0), repeats)
    log_ways = jnp.where(totals <= points, log_ways + jnp.log(choices), -jnp.inf)
    return _Terms(powers, log_ways, (counts[:, None] == totals[None]).astype(float))


def block_sums(
    nodes: Nodes, terms: _Terms, points: Scalar, rho: Scalar, grid: Grid, index: Array
) -> Float[Array, " 4"]:
    """One block's sums over t. With D a point's score less that of the tone sent, they weigh by
    1, sum(D), sum(D^2) and sum(D)^2. The first leaves out 1, the value with no noise at all.
    """
    half = grid.step * (BLOCK - 1) / 2
    log_t = grid.step * np.arange(BLOCK) - half
    log_x = jnp.minimum(nodes.scores + grid.start + grid.step * BLOCK * index + half, half + 6)
    kernel = jnp.exp(-jnp.minimum(jnp.outer(jnp.exp(log_x), jnp.exp(log_t)), 745.0))
    marks = jnp.stack([jnp.ones_like(log_x), nodes.scores, nodes.scores**2])
    most_points = len(terms.by_total) - 1
    total = np.arange(most_points + 1.0)

    def one_tone(log_weights: Array, count: Array, exponent: Array) -> tuple[Array, Array]:
        """E[score^(0, 1, 2) (tX)^exponent exp(-tX) / count!] as sums and their log factors."""
        logs = log_weights[None] + exponent[:, None] * log_x[None]
        top = stop_gradient(logs.max(axis=1, keepdims=True))
        sums = (jnp.exp(logs - top)[None] * marks[:, None]) @ kernel
        factorials = log_factorial(count, most_points)[:, None]
        return sums, top + exponent[:, None] * log_t[None] - factorials

    count = jnp.minimum(total, points)
    sums, log_factors = one_tone(nodes.log_noise, count, count)
    # Dividing by a constant first keeps higher derivatives from overflowing.
    size = stop_gradient(jnp.maximum(sums[0], 1e-300))
    mass, first, second = jnp.where(
        sums[:1] > 1e-300, sums * (1 / size)[None], np.eye(3)[0, :, None, None]
    )
    log_masses = jnp.log(mass) + jnp.log(size) + log_factors
    mean, square, j = first / mass, second / mass, total[:, None]
    by_tone = jnp.stack([log_masses, j * mean, j * square, j**2 * (square - mean**2)])
    log_chance, lead, squares, variance = terms.powers @ by_tone
    chance = jnp.exp(terms.log_ways[:, None] + log_chance)
    weighted = jnp.stack([chance, chance * lead, chance * squares, chance * (lead**2 + variance)])
    n0, n1, n2, n3 = terms.by_total @ weighted

    count = jnp.maximum(points - total, 0)
    sums, log_factors = one_tone(nodes.log_sent, count, count - rho)
    s0, s1, s2 = sums * jnp.exp(jnp.minimum(log_factors - grid.log_size, 620))[None]
    excess = s0 * jnp.where(j == 0, jnp.expm1(log_chance[:1]), n0)
    parts = (s0 * n1 - j * s1 * n0, s0 * n2 - 2 * s1 * n1 + j * s2 * n0)
    return jnp.stack([excess, *parts, s0 * n3 - 2 * j * s1 * n1 + j**2 * s2 * n0]).sum(axis=(1, 2))


def log_factorial(count: Array, most: int) -> Array:
    return jnp.array([math.lgamma(each + 1) for each in range(most + 1)])[count.astype(int)]
