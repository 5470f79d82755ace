"""Expectations over Q independent tones from a table of one, at a cost that does not depend on Q.

With X = exp(s m) for each tone and S their sum, exp(-rho i) is (S / X_sent)^rho / Q^rho. For a
whole number K > rho,

    S^rho = K! / Gamma(K - rho) * integral of t^-rho (tS)^K exp(-tS) / K! over log t.

The last factor is the chance that K points fall in all, when each tone gets a Poisson number of
mean tX. So it is a sum of products of one-tone integrals. Each point falls on a tone with the
probability X / S, so the scores of the points' tones give the derivatives in s as well.
"""

import math
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import stop_gradient
from jax.scipy.special import logsumexp
from jaxtyping import Array, ArrayLike, Float

from .expectations import Integral, Scalar, Tilted
from .partitions import occupancies
from .tone_table import Nodes, ToneTable

_BLOCK = 80
_MOST_BLOCKS = 14
_STEP = 0.33
# By replica. They differ, so that what is lost past this limit shows as an error.
_LONGEST_STEPS = (0.56, 0.42)
_LOG_NEGLIGIBLE = math.log(1e-14)
# K - rho is at least this, and the integrand falls as that power of t below 1 / S.
_DECAY = 2.5
_LOG_EXCESSIVE = 20.0
# A mass, and means that send a search for the scale a long way down.
_EXCESSIVE_MOMENTS = np.array([1.0, -10.0, 100.0, 1.0])


class _Grid(NamedTuple):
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


class LaplaceIntegral(Integral):
    table: ToneTable
    most_tones: int = eqx.field(static=True)
    max_rho: int = eqx.field(static=True)
    resolution: int = eqx.field(static=True)

    @property
    def replicas(self) -> int:
        return len(self.table.nodes.scores)

    def rho_range(self) -> tuple[ArrayLike, ArrayLike]:
        # The nodes must resolve the log ratios times 1 / (1 + rho).
        width_nats = jnp.ptp(self.table.nodes.scores) if self.is_matched else 50.0
        least_power = jnp.clip(width_nats / 50, 1e-3, 0.5) / self.resolution
        return stop_gradient(least_power) - 1, float(self.max_rho)

    def tilted(self, rho: Scalar, scale: Scalar) -> Tilted:
        nodes = self.table.nodes._replace(scores=scale * self.table.nodes.scores)
        replicas, states, _ = nodes.scores.shape
        # E0 is not negative at the best scale. Far above that, its size is all that is needed.
        first = stop_gradient(Nodes(*(row[0] for row in nodes)))
        log_least = sum(_log_moments(first, stop_gradient(jnp.maximum(rho, 0))))
        log_least = stop_gradient(
            log_least + jnp.log(self.table.shares) - rho * jnp.log(self.q)
        ).max()
        is_excessive = log_least > _LOG_EXCESSIVE

        def in_state(row: tuple[Nodes, Array, Array]) -> tuple[Array, Scalar]:
            own, longest_step, is_wanted = row
            grid = self._grid(*stop_gradient((own, rho, longest_step)))
            sums = self._sums(own, rho, grid._replace(blocks=grid.blocks * is_wanted))
            return sums, grid.log_size

        replica = np.repeat(np.arange(replicas), states)
        rows = (
            Nodes(*(row.reshape(replicas * states, -1) for row in nodes)),
            np.array(_LONGEST_STEPS)[replica],
            (~self.is_pilot | (replica == 0)) & ~is_excessive,
        )
        sums, log_sizes = jax.lax.map(in_state, rows)
        log_sizes = log_sizes.reshape(replicas, states)
        top = stop_gradient((log_sizes + jnp.log(self.table.shares)[None]).max(axis=1))
        weights = self.table.shares[None] * jnp.exp(jnp.minimum(log_sizes - top[:, None], 600))
        mass, *moments = (weights[None] * sums.T.reshape(4, replicas, states)).sum(axis=-1)
        mass, *moments = jnp.where(
            is_excessive, _EXCESSIVE_MOMENTS[:, None], jnp.stack([mass, *moments])
        )
        mass = jnp.where(jnp.isnan(nodes.scores).any(), jnp.nan, jnp.maximum(mass, 1e-300))
        log_mass = jnp.log(mass) + top
        return Tilted(
            log_mass - rho * jnp.log(stop_gradient(self.q)),
            *(moment / mass for moment in moments),
            effective_samples=jnp.full(replicas, jnp.inf),
            far_share=self._far_share(*stop_gradient((rho, scale, log_mass))),
        )

    def _far_share(self, rho: Scalar, scale: Scalar, log_mass: Array) -> Array:
        if self.table.far is None:
            return jnp.zeros_like(log_mass)
        near, far = stop_gradient((Nodes(*(row[0] for row in self.table.nodes)), self.table.far))
        (noise, sent), (far_noise, far_sent) = (
            _log_moments(each, scale * jnp.maximum(rho, 0)) for each in (near, far)
        )
        log_far = jnp.logaddexp(far_noise + sent, noise + far_sent) + jnp.log(self.table.shares)
        log_share = stop_gradient(log_far.max() + jnp.log(self.q)) - log_mass
        return jnp.where(self.survey.omitted > 1e-30, 1.0, jnp.exp(jnp.minimum(log_share, 0)))

    def _grid(self, nodes: Nodes, rho: Scalar, longest_step: Scalar) -> _Grid:
        """It spans the nodes that add anything to E[(S / X_sent)^rho] - 1, by Chernoff's bound."""
        z, log_q = nodes.scores, jnp.log(stop_gradient(self.q))
        powers = jnp.stack([1.0, jnp.maximum(rho, 1), jnp.maximum(rho, 0)])
        log_noise, log_sent = jax.vmap(_log_moments, (None, 0))(nodes, powers)
        log_size = jnp.maximum(log_noise[2] + log_sent[2], 0)

        def log_effect(log_others: Array, lead: Array) -> Array:
            terms = log_others[:, None] + powers[:, None] * (lead[None] + log_q)
            small, large = terms[:2].max(axis=0), jnp.maximum(terms[2], powers[2] * log_q)
            return jnp.minimum(small, large) - log_size - _LOG_NEGLIGIBLE

        sent = nodes.log_sent + log_effect(log_noise, -z)
        either = jnp.maximum(sent, nodes.log_noise + log_effect(log_sent, z) + log_q)
        highest = z.max(where=either > 0, initial=0.0)
        lowest = z.min(where=sent > 0, initial=0.0)
        most_blocks = _MOST_BLOCKS * self.resolution
        shrink = jnp.maximum((highest - lowest) / (most_blocks * _BLOCK * longest_step - 40), 1)
        reach = z / shrink + jnp.minimum(either, -_LOG_NEGLIGIBLE) / _DECAY
        start = -reach.max(where=either > 0, initial=0.0) - log_q
        width = 3.8 + 0.2 * powers[1] - lowest / shrink - start
        blocks = jnp.clip(jnp.ceil(width * self.resolution / (_BLOCK * _STEP)), 1, most_blocks)
        power = jnp.minimum(shrink, jnp.maximum(3 / jnp.abs(rho), 1))
        step = width / (blocks * _BLOCK)
        return _Grid(start, step, blocks.astype(int), shrink, power, log_size)

    def _sums(self, nodes: Nodes, rho: Scalar, grid: _Grid) -> Float[Array, " 4"]:
        """E[(S / X_sent)^rho] times 1 and the three means of `Tilted`, over exp(log_size)."""
        rho, nodes = rho * grid.power, nodes._replace(scores=nodes.scores / grid.shrink)
        most_points = max(self.max_rho, 2) + 3
        points = stop_gradient(jnp.clip(jnp.floor(rho + _DECAY + 1), 2, most_points))
        terms = _terms(stop_gradient(self.q) - 1, points, most_points, self.most_tones)

        def add_block(index: Array, sums: Array) -> Array:
            return sums + _block(nodes, terms, points, rho, grid, index)

        if self.is_differentiated:
            # Reverse mode needs a loop of fixed length.
            @jax.checkpoint  # pyright: ignore[reportPrivateImportUsage]
            def add_if_used(index: Array, sums: Array) -> Array:
                return jax.lax.cond(index < grid.blocks, add_block, lambda *_: sums, index, sums)

            sums = jax.lax.fori_loop(0, _MOST_BLOCKS * self.resolution, add_if_used, jnp.zeros(4))
        else:
            sums = jax.lax.fori_loop(0, grid.blocks, add_block, jnp.zeros(4))
        log_factor = _log_factorial(points, most_points) - _log_gamma(points - rho)
        excess, lead, squares, square = sums * grid.step * jnp.exp(log_factor)
        # The points are K independent draws: their sum's square tells the mean from the variance.
        variance = (squares - square / points) / (points - 1)
        slope_square = squares / points - variance
        mass = excess + jnp.exp(-grid.log_size)
        scaled = (-lead / points * grid.power, slope_square * grid.power**2, variance * grid.power)
        # Where the power could not make up for the shrinking, a larger scale changes nothing.
        return jnp.stack([mass, *(jnp.where(grid.power < grid.shrink, 0, v) for v in scaled)])


def _log_moments(nodes: Nodes, power: Scalar) -> tuple[Array, Array]:
    """log E[X^power] for noise, and log E[X^-power] for the tone sent."""
    exponents = jnp.stack(
        [nodes.log_noise + power * nodes.scores, nodes.log_sent - power * nodes.scores]
    )
    noise, sent = logsumexp(exponents, axis=-1)
    return noise, sent


class _Terms(NamedTuple):
    powers: Float[Array, "terms counts"]
    """How many noise tones hold each count of points."""
    log_ways: Float[Array, " terms"]
    by_total: Float[np.ndarray, "counts terms"]


def _terms(rivals: Scalar, points: Scalar, most_points: int, most_tones: int) -> _Terms:
    repeats, log_ways = occupancies(most_points, min(most_tones - 1, most_points))
    counts = np.arange(most_points + 1)
    tones, totals = repeats.sum(axis=1, keepdims=True), repeats @ counts
    choices = jnp.where(counts[None] < tones, jnp.maximum(rivals - counts, 0)[None], 1).prod(axis=1)
    powers = jnp.where(counts[None] == 0, jnp.maximum(rivals - tones, 0), repeats)
    log_ways = jnp.where(totals <= points, log_ways + jnp.log(choices), -jnp.inf)
    return _Terms(powers, log_ways, (counts[:, None] == totals[None]).astype(float))


def _block(
    nodes: Nodes, terms: _Terms, points: Scalar, rho: Scalar, grid: _Grid, index: Array
) -> Float[Array, " 4"]:
    """One block's sums over t. With D a point's score less that of the tone sent, they weigh by
    1, sum(D), sum(D^2) and sum(D)^2. The first leaves out 1, the value with no noise at all.
    """
    half = grid.step * (_BLOCK - 1) / 2
    log_t = grid.step * np.arange(_BLOCK) - half
    log_x = jnp.minimum(nodes.scores + grid.start + grid.step * _BLOCK * index + half, half + 6)
    kernel = jnp.exp(-jnp.minimum(jnp.outer(jnp.exp(log_x), jnp.exp(log_t)), 745.0))
    marks = jnp.stack([jnp.ones_like(log_x), nodes.scores, nodes.scores**2])
    most_points = len(terms.by_total) - 1
    total = np.arange(most_points + 1.0)

    def one_tone(log_weights: Array, count: Array, exponent: Array) -> tuple[Array, Array]:
        """E[score^(0, 1, 2) (tX)^exponent exp(-tX) / count!] as sums and their log factors."""
        logs = log_weights[None] + exponent[:, None] * log_x[None]
        top = stop_gradient(logs.max(axis=1, keepdims=True))
        sums = (jnp.exp(logs - top)[None] * marks[:, None]) @ kernel
        factorials = _log_factorial(count, most_points)[:, None]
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
    s0, s1, s2 = sums * jnp.exp(jnp.minimum(log_factors - grid.log_size, 700))[None]
    excess = s0 * jnp.where(j == 0, jnp.expm1(log_chance[:1]), n0)
    parts = (s0 * n1 - j * s1 * n0, s0 * n2 - 2 * s1 * n1 + j * s2 * n0)
    return jnp.stack([excess, *parts, s0 * n3 - 2 * j * s1 * n1 + j**2 * s2 * n0]).sum(axis=(1, 2))


def _log_factorial(count: Array, most: int) -> Array:
    return jnp.array([math.lgamma(each + 1) for each in range(most + 1)])[count.astype(int)]


def _log_gamma(x: Scalar) -> Scalar:
    """Euler's integral, exact to rounding for x >= 1.5; `gammaln` is far slower to compile."""
    log_t = np.arange(-140, 24) * 0.2
    return jnp.log(jnp.exp(x * log_t - np.exp(log_t)).sum() * 0.2)
