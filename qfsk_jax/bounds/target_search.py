"""The search behind the inverse problems: one unknown, moved until the bound meets a target."""

import dataclasses
import math
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from ..channels.base import MAX_ABS_DB
from ..channels.energy import esn0_db_from_ebn0
from ..integration.expectations import Replicas, standard_error
from ..integration.jets import frozen
from ..integration.model import Model
from ..integration.monte_carlo import MonteCarlo
from .evaluate import model_for_bound, outcome_of
from .newton import Root, find_root, implicit
from .outcome import MAX_N, Outcome
from .results import Status, flag, require_good_scores

_SCAN_POINTS = 32
_SCAN_ZOOMS = 4


class Problem(eqx.Module):
    """The unknown is searched for as x, which lowers the FER as it grows: Eb/N0 in dB, log n, or
    -log bits. Es/N0 is the channel's, unless Eb/N0 is given or is the unknown.
    """

    unknown: str
    bound: str
    model: Model
    fer: Any
    n: Any = None
    bits: Any = None
    rate: Any = None
    ebn0_db: Any = None

    def value(self, x: Array) -> Array:
        return x if self.unknown == "ebn0" else jnp.exp(x if self.unknown == "n" else -x)

    def limits(self) -> tuple[Array, Array]:
        log2_q = jnp.log2(self.model.q)
        if self.unknown == "ebn0":
            offset_db = esn0_db_from_ebn0(0.0, self.bits, self.n)
            return -MAX_ABS_DB - offset_db, MAX_ABS_DB - offset_db
        if self.unknown == "bits":
            return -jnp.log(self.n * log2_q + 64), jnp.zeros(())
        least_n = (self.bits - 64) / log2_q if self.rate is None else 1 / (self.rate * log2_q)
        return jnp.log(jnp.clip(least_n, 1, MAX_N)), jnp.full((), math.log(MAX_N))

    @eqx.filter_jit
    def outcome(self, x: Array, is_pilot: Array) -> Outcome:
        n = self.value(x) if self.unknown == "n" else self.n
        bits = self.value(x) if self.unknown == "bits" else self.bits
        if self.rate is not None:
            bits = self.rate * n * jnp.log2(self.model.q)
        model, ebn0_db = self.model, x if self.unknown == "ebn0" else self.ebn0_db
        if ebn0_db is not None:
            esn0_db = esn0_db_from_ebn0(ebn0_db, bits, n)
            model = model.at_esn0(jnp.clip(esn0_db, -MAX_ABS_DB, MAX_ABS_DB))
        return outcome_of(self.bound, model.integral().as_pilot(is_pilot), n, bits)

    def miss(self, outcome: Outcome) -> Array:
        """Positive while the FER is above the target, and nearly linear in x."""
        nats = jnp.maximum(-outcome.log_fer[0], 1e-300)
        return jnp.arcsinh(jnp.log(-jnp.log(self.fer)) - jnp.log(nats))


class Solved(NamedTuple):
    values: Replicas
    rho: Array
    relative_fer_stderr: Array
    status: Array


class _Secant(NamedTuple):
    x: Array
    miss: Array
    slope: Array
    outcome: Outcome


def solve(problem: Problem) -> Solved:
    solved = _compiled(problem)
    require_good_scores(solved.status)
    return solved


@eqx.filter_jit
def _compiled(problem: Problem) -> Solved:
    still = frozen(problem)
    if problem.bound == "rcu-sampled":
        root = _correct_by_sampling(problem, _search(_saddlepoint_version(still)))
    else:
        root = _search(still)
    last: _Secant = root.carry
    x = root.x
    if problem.bound != "rcu-sampled":

        def residual(point: Array) -> Array:
            log_fer = problem.outcome(point[0], jnp.asarray(False)).log_fer[:1]
            return jnp.where(root.is_at_limit, point - root.x, log_fer - jnp.log(problem.fer))

        x = implicit(residual, x[None])[0]

    log_fer = last.outcome.log_fer
    shifts = (log_fer - log_fer[0]) / jnp.minimum(last.slope * -jnp.log(still.fer), -1e-100)
    values = problem.value(x - jnp.where(root.is_at_limit, 0.0, shifts))
    # The shortest frame allowed is an answer; any other end of the range is not.
    is_unsolved = root.is_at_limit & ((last.miss > 0) | (problem.unknown != "n"))
    has_jumped = ~root.is_at_limit & (jnp.abs(last.miss) > 0.01) & (problem.bound != "rcu-sampled")
    status = (
        last.outcome.status & ~int(Status.TRIVIAL)
        | flag(~root.has_converged, Status.NOT_CONVERGED)
        | flag(has_jumped, Status.APPROXIMATION_INVALID)
    )
    return Solved(
        jnp.where(is_unsolved, problem.value(jnp.where(last.miss > 0, jnp.inf, -jnp.inf)), values),
        last.outcome.rho,
        jnp.where(is_unsolved, 0.0, standard_error(log_fer)),
        jnp.where(is_unsolved, int(Status.NO_SOLUTION), status),
    )


def _search(problem: Problem) -> Root:
    is_sampled = isinstance(problem.model.integrator, MonteCarlo)
    start, limits = _start_and_limits(problem, jnp.asarray(is_sampled))

    def stage(root: Root, is_pilot: Array) -> tuple[Root, None]:
        def evaluate(x: Array, last: _Secant) -> tuple[Array, Array, _Secant]:
            outcome = problem.outcome(x, is_pilot)
            miss = problem.miss(outcome)
            # Points too close together would give a slope of rounding error.
            is_apart = jnp.abs(x - last.x) > 1e-5
            slope = jnp.where(is_apart, (miss - last.miss) / (x - last.x), last.slope)
            return miss, slope, _Secant(x, miss, slope, outcome)

        found = find_root(
            evaluate,
            root.x,
            limits,
            root.carry._replace(x=jnp.clip(root.x, *limits)),
            tolerance=3e-4 if is_sampled else 1e-7,
            max_step=12.0 if problem.unknown == "ebn0" else 2.0,
        )
        return found, None

    shapes = jax.eval_shape(problem.outcome, start, jnp.asarray(False))
    blank = jax.tree.map(lambda shape: jnp.zeros(shape.shape, shape.dtype), shapes)
    slope = jnp.full((), -0.8 if problem.unknown == "ebn0" else -3.0, float)
    no = jnp.asarray(False)
    root = Root(start, no, no, _Secant(start, jnp.zeros(()), slope, blank))
    if not is_sampled:
        return stage(root, no)[0]
    return jax.lax.scan(stage, root, jnp.array([True, False]))[0]


def _start_and_limits(problem: Problem, is_pilot: Array) -> tuple[Array, tuple[Array, Array]]:
    low, high = problem.limits()
    if problem.unknown == "ebn0":
        return jnp.full((), 6.0, float), (low, high)
    if problem.ebn0_db is None or problem.rate is not None:
        return jnp.asarray(low, float), (low, high)

    # At a fixed Eb/N0 a lower rate spreads the energy thinner, so the FER falls and then rises
    # again. Close in on its minimum until a point meets the target; the answer lies before it.
    def scan(state: tuple) -> tuple:
        grid = jnp.linspace(state[0], state[1], _SCAN_POINTS)
        log_fer = jax.lax.map(lambda x: problem.outcome(x, is_pilot).log_fer[0], grid)
        is_met = log_fer <= jnp.log(problem.fer)
        best = jnp.argmin(log_fer)
        start = grid[jnp.where(is_met.any(), jnp.argmax(is_met), best)]
        before, after = grid[jnp.maximum(best - 1, 0)], grid[jnp.minimum(best + 1, len(grid) - 1)]
        return before, after, start, grid[best], is_met.any(), state[-1] + 1

    ends = jnp.array([low, high])
    state = (*ends, *ends, jnp.asarray(False), jnp.asarray(0))
    state = jax.lax.while_loop(lambda state: ~state[4] & (state[5] < _SCAN_ZOOMS), scan, state)
    return state[2], (low, state[3])


def _saddlepoint_version(problem: Problem) -> Problem:
    model = model_for_bound(problem.model.channel, "rcu", problem.model.metric, None)
    return dataclasses.replace(problem, bound="rcu", model=model, n=jnp.asarray(problem.n, float))


def _correct_by_sampling(problem: Problem, root: Root) -> Root:
    """Newton steps on the sampled bound with the saddlepoint's slope; noise would foil a search."""

    def step(x: Array, _: ArrayLike | None) -> tuple[Array, Outcome]:
        outcome = problem.outcome(x, jnp.asarray(False))
        change = problem.miss(outcome) / jnp.minimum(root.carry.slope, -1e-9)
        return jnp.clip(x - jnp.clip(change, -1, 1), *problem.limits()), outcome

    x, outcomes = jax.lax.scan(step, root.x, length=3)
    last = jax.tree.map(lambda leaf: leaf[-1], outcomes)
    has_converged = root.has_converged & (jnp.abs(problem.miss(last)) < 0.05)
    return Root(x, root.is_at_limit, has_converged, root.carry._replace(outcome=last))
