"""Gradient ascent of a family's parameters on the GMI or E0 of samples."""

import equinox as eqx
import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float, PRNGKeyArray

from .families import Family
from .objective import at_best_scale, information_density_nats, rate_nats
from .samples import Samples

_ROUNDS = 20
_OUTPUTS_A_BATCH = 4096
_OUTPUTS_A_CHUNK = 2**14
_LEARNING_RATE = 0.03


@eqx.filter_jit
def scores_in_chunks(function: Family, r: Float[Array, "count q"]) -> Float[Array, "count q"]:
    """`function(r)`, with a network's hidden layers held for a few symbols at a time."""
    return jax.lax.map(function, r, batch_size=max(_OUTPUTS_A_CHUNK // r.shape[-1], 1))


@eqx.filter_jit
def train(
    key: PRNGKeyArray, start: Family, samples: Samples, validation: Samples, rho: float, steps: int
) -> Family:
    """Adam with a cosine decay, on random batches, in float32.

    Of `_ROUNDS` evenly spaced snapshots it keeps the best on `validation`, which stops a short
    recording from being learnt by heart. Scores come back scaled to act as log likelihoods.
    """
    count, q = samples.outputs.shape
    r, validation_r = samples.outputs.astype(jnp.float32), validation.outputs.astype(jnp.float32)
    steps_a_round = -(-steps // _ROUNDS)
    steps = steps_a_round * _ROUNDS
    optimiser = optax.adam(optax.cosine_decay_schedule(_LEARNING_RATE, steps))

    def loss(parameters: tuple[Family, Array], index: Array) -> Array:
        function, log_scale = parameters
        batch_size = max(_OUTPUTS_A_BATCH // q, 32)
        rows = jax.random.randint(jax.random.fold_in(key, index), (batch_size,), 0, count)
        scores = jnp.exp(log_scale) * function.relaxed(r[rows], index / steps)
        return -rate_nats(information_density_nats(scores, samples.symbols[rows]), rho)

    def step(carry: tuple, index: Array) -> tuple[tuple, None]:
        parameters, state = carry
        updates, state = optimiser.update(jax.grad(loss)(parameters, index), state)
        return (optax.apply_updates(parameters, updates), state), None

    def one_round(carry: tuple, indices: Array) -> tuple[tuple, tuple[Family, Array]]:
        carry, _ = jax.lax.scan(step, carry, indices)
        function, log_scale = carry[0]
        snapshot = function.scaled(jnp.exp(log_scale))
        scores = scores_in_chunks(snapshot, validation_r)
        densities = information_density_nats(scores, validation.symbols)
        return carry, (snapshot, rate_nats(densities, rho))

    parameters = (start, jnp.zeros((), jnp.float32))
    indices = jnp.arange(steps, dtype=jnp.int32).reshape(_ROUNDS, steps_a_round)
    carry = (parameters, optimiser.init(parameters))  # pyright: ignore[reportArgumentType]
    _, (snapshots, rates) = jax.lax.scan(one_round, carry, indices)
    best = jax.tree.map(lambda leaf: leaf[jnp.nanargmax(rates)], snapshots)
    return best.scaled(at_best_scale(scores_in_chunks(best, r), samples.symbols, 0.0)[0])
