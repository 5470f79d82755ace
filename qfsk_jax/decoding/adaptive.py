"""The adaptive decoder on blocks of frames: Viterbi for all, longer lists for the failures."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool

from ..codes.code import Code
from .arrays import frames_at
from .forward import forward_pass
from .list_search import search_list
from .plan import Stage, list_stages
from .viterbi import Paths, best_path


class CostSource(NamedTuple):
    """Costs [q, n, lanes] on demand: of a whole block, or of the frames at (blocks, lanes)."""

    of_block: Callable[[Array], Array]
    of_frames: Callable[[Array, Array], Array]


def decode_blocks(
    code: Code, costs: CostSource, is_wanted: Bool[Array, "blocks lanes"], max_list: int
) -> Paths:
    """Paths with a leading block axis. Frames not wanted, or with NaN costs, get rank 0."""

    def first_pass(block: Array) -> tuple[Paths, Array]:
        own = costs.of_block(block)
        return best_path(code, forward_pass(code, own)), ~jnp.isnan(own[0]).any(axis=0)

    paths, is_usable = lax.map(first_pass, jnp.arange(len(is_wanted), dtype=jnp.int32))
    is_wanted = is_wanted & is_usable
    for stage in list_stages(code, max_list):
        paths = _retry_failures(code, costs, is_wanted & ~paths.passed, paths, stage)
    return Paths(paths.inputs, paths.passed & is_wanted, jnp.where(is_wanted, paths.rank, 0))


def _retry_failures(
    code: Code, costs: CostSource, failed: Array, paths: Paths, stage: Stage
) -> Paths:
    """Gather the failed frames into full blocks, so that no frame waits for another's list."""
    lanes = min(stage.lanes, failed.size)
    queue = jnp.nonzero(failed.ravel(), size=failed.size)[0].astype(jnp.int32)
    count = failed.sum(dtype=jnp.int32)

    def retry(group: Array, paths: Paths) -> Paths:
        # The last group is filled by repeating its last frame.
        places = jnp.minimum(group * lanes + jnp.arange(lanes, dtype=jnp.int32), count - 1)
        block, lane = jnp.divmod(queue[places], failed.shape[1])
        forward = forward_pass(code, costs.of_frames(block, lane))
        found = search_list(code, forward, stage.list_size, stage.room)
        inputs = jnp.where(found.passed[None], found.inputs, frames_at(paths.inputs, block, lane))
        step = jnp.arange(code.steps, dtype=jnp.int32)[:, None]
        return Paths(
            paths.inputs.at[block[None], step, lane[None]].set(inputs),
            paths.passed.at[block, lane].set(found.passed),
            paths.rank.at[block, lane].set(found.rank),
        )

    return lax.fori_loop(jnp.int32(0), -(-count // lanes), retry, paths)
