"""Monte Carlo integration, for any channel and any metric.

The draws depend on the key alone, never on rho or the scale, so E0 stays smooth and concave.
Each chunk is drawn anew when it is needed, so memory does not grow with the samples. The symbol
sent is averaged out exactly, with its posterior as the weight.
"""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import stop_gradient
from jax.scipy.special import logsumexp
from jaxtyping import Array, ArrayLike, Bool, Float, PRNGKeyArray

from ..channels.base import Channel
from ..errors import InputError, require_at_most, require_integer
from ..metrics.base import Metric, Optimal, apply_metric
from .draws import Columns, draw_chunk
from .expectations import Integral, Scalar, Tilted
from .jets import derivatives
from .lattice import lattice_span
from .tone_laws import tone_law

GROUPS = 16
MIN_SAMPLES = 1024
MAX_SAMPLES = 2**32
RHO_RANGE = (-0.9, 50.0)
# Finite stand-ins for log 0. No multiple of the first that a bound forms outweighs the second.
_NO_SCORE = -1e30
_NO_WEIGHT = -1e100


class MonteCarlo(eqx.Module):
    """The Monte Carlo integrator. Without a `key` it uses `jax.random.key(0)`.

    `samples` counts channel uses, and is rounded up to fill whole chunks. The default is 2^18 on
    the orthogonal channels and 2^20 on others, or 2^22 / Q if that is less, and at least 2^12.
    """

    key: Any = None
    samples: int | None = eqx.field(static=True, default=None)

    def __check_init__(self) -> None:
        if self.samples is not None:
            samples = require_integer("samples", self.samples, least=MIN_SAMPLES)
            require_at_most("samples", samples, MAX_SAMPLES)
        if self.key is not None and not isinstance(self.key, jax.Array):
            raise InputError(f"key must come from jax.random.key(seed), not be {self.key!r}")


class _ChunkMeans(NamedTuple):
    log_mass: Array
    log_tilted_mass: Array
    log_squared_mass: Array
    scale_slope: Array
    omega_second: Array


class MonteCarloIntegral(Integral):
    channel: Channel
    metric: Metric
    key: PRNGKeyArray
    is_pilot: Bool[Array, ""]
    score_unit: Scalar
    span: Scalar
    chunk_size: int = eqx.field(static=True)
    chunks_per_group: int = eqx.field(static=True)

    def __init__(self, channel: Channel, metric: Metric, settings: MonteCarlo):
        q, is_orthogonal = channel.q, tone_law(channel) is not None
        samples = settings.samples or default_samples(channel)
        largest_chunk = min(2**15, 1 << (2**20 // q).bit_length() - 1)
        self.chunk_size = min(largest_chunk, 1 << (-(-samples // GROUPS) - 1).bit_length())
        self.chunks_per_group = -(-samples // (GROUPS * self.chunk_size))
        self.channel, self.metric = channel, metric
        key = jax.random.key(0) if settings.key is None else settings.key
        is_typed = jnp.issubdtype(key.dtype, jax.dtypes.prng_key)
        self.key = key if is_typed else jax.random.wrap_key_data(key)
        self.is_pilot = jnp.asarray(False)
        self.score_unit, self.span = jnp.ones(()), jnp.zeros(())
        if is_orthogonal and self.is_matched:
            return
        symbols = jnp.arange(max(4096 // q, 16)) % q
        outputs = channel.sample(self.key, symbols).astype(float)
        gaps = -_below_best(apply_metric(metric, channel, outputs).T)
        gaps = jnp.where(gaps < -_NO_SCORE, gaps, 0.0)
        if not self.is_matched:
            # In units of their mean gap, scores are the same however the metric was scaled.
            self.score_unit = stop_gradient(jnp.where(gaps.mean() == 0, 1.0, gaps.mean()))
        self.span = lattice_span(gaps / self.score_unit)

    @property
    def q(self) -> int:  # pyright: ignore[reportIncompatibleVariableOverride]
        return self.channel.q

    @property
    def is_matched(self) -> bool:  # pyright: ignore[reportIncompatibleVariableOverride]
        return isinstance(self.metric, Optimal)

    @property
    def has_pilot(self) -> bool:
        return True

    def as_pilot(self, is_pilot: ArrayLike) -> "Integral":
        return eqx.tree_at(lambda integral: integral.is_pilot, self, self.is_pilot | is_pilot)

    def rho_range(self) -> tuple[ArrayLike, ArrayLike]:
        return RHO_RANGE

    def lattice_span(self) -> ArrayLike:
        return self.span

    def chunk(self, index: ArrayLike) -> tuple[Columns, Columns]:
        """The log weight of each pair of a symbol sent and an output, and the pair's score."""
        key = jax.random.fold_in(self.key, index)
        outputs, log_likelihoods, log_proposal = draw_chunk(self.channel, key, self.chunk_size)
        log_weights = jnp.maximum(log_likelihoods - log_proposal[None], _NO_WEIGHT)
        if self.is_matched:
            return log_weights, _below_best(log_likelihoods)
        scores = apply_metric(self.metric, self.channel, outputs).T
        return log_weights, _below_best(scores / self.score_unit)

    def tilted(self, rho: Scalar, scale: Scalar | None = None) -> Tilted:
        scale = 1 / (1 + rho) if scale is None else scale
        empty = _ChunkMeans(*jnp.full(3, _NO_WEIGHT), *jnp.zeros(2))

        @jax.checkpoint  # pyright: ignore[reportPrivateImportUsage]
        def chunk_means(index: Array) -> _ChunkMeans:
            return jax.lax.cond(
                self.is_pilot & (index > 0),
                lambda: empty,
                lambda: _chunk_means(*self.chunk(index), rho, scale),
            )

        chunks = jax.lax.map(chunk_means, jnp.arange(GROUPS * self.chunks_per_group))
        return _pool(jax.tree.map(lambda means: means.reshape(GROUPS, -1), chunks))


def default_samples(channel: Channel) -> int:
    return max(min(2**18 if tone_law(channel) else 2**20, 2**22 // channel.q), 2**12)


def information_density(scores: Columns, scale: Scalar) -> Columns:
    """i = s m(x, y) - log mean_x' exp(s m(x', y)), for scores whose largest is 0."""
    return scale * scores - jnp.log(jnp.exp(scale * scores).mean(axis=0, keepdims=True))


def _below_best(scores: Columns) -> Columns:
    scores = jnp.maximum(scores, _NO_WEIGHT)
    return jnp.maximum(scores - scores.max(axis=0, keepdims=True), _NO_SCORE)


def _chunk_means(log_weights: Columns, scores: Columns, rho: Scalar, scale: Scalar) -> _ChunkMeans:
    density, slope, curvature = derivatives(lambda s: information_density(scores, s), scale)
    log_tilted = log_weights - rho * density
    shift = stop_gradient(log_tilted.max())
    tilted = jnp.exp(log_tilted - shift)
    mass = tilted.sum()
    return _ChunkMeans(
        log_mass=jnp.log(jnp.exp(log_weights).sum()),
        log_tilted_mass=jnp.log(mass) + shift,
        log_squared_mass=jnp.log((tilted.sum(axis=0) ** 2).sum()) + 2 * shift,
        scale_slope=(tilted * slope).sum() / mass,
        omega_second=-(tilted * curvature).sum() / mass,
    )


def _pool(chunks: _ChunkMeans) -> Tilted:
    """Join the chunks [group, chunk]: all for replica 0, and all but one group for the rest."""
    left_out = np.where(np.eye(GROUPS + 1, GROUPS, k=-1), _NO_WEIGHT, 0.0)[:, :, None]

    def log_total(log_masses: Array) -> Float[Array, " replicas"]:
        return logsumexp(log_masses[None] + left_out, axis=(1, 2))

    log_tilted_mass = log_total(chunks.log_tilted_mass)
    shares = jnp.exp(chunks.log_tilted_mass[None] + left_out - log_tilted_mass[:, None, None])
    return Tilted(
        # Dividing by the weights' own sum makes E0(0) exactly 0, which n would otherwise magnify.
        log_moment=log_tilted_mass - log_total(chunks.log_mass),
        scale_slope=(shares * chunks.scale_slope[None]).sum(axis=(1, 2)),
        omega_second=(shares * chunks.omega_second[None]).sum(axis=(1, 2)),
        effective_samples=jnp.exp(2 * log_tilted_mass - log_total(chunks.log_squared_mass)),
    )
