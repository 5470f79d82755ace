"""One independent run: an unbiased estimate of the real list decoder's error rate."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Integer

from ..decoding.decoder import decode
from .density import log_rival_sums
from .evidence import Sums
from .frames import Frames, encoded
from .plan import Plan
from .pool import Scores

_NEGLIGIBLE_SHARE = 1e-4
_FRAMES_A_CALL = 64


class Errors(NamedTuple):
    """The weights sum to an estimate. `word` is a wrong word's place in the list, or -1."""

    weight: Float[np.ndarray, " errors"]
    is_erased: Bool[np.ndarray, " errors"]
    word: Integer[np.ndarray, " errors"]


def run_once(plan: Plan, rng: np.random.Generator) -> Sums:
    """Send one random message through the plan's samplers and the list decoder."""
    message = rng.integers(plan.code.q, size=plan.code.k)
    (sent,) = encoded(plan.code, message[None])
    frames = Frames(plan, rng, sent)
    group, hopeful = _group_size(plan), frames.hopeful()
    found = Errors(np.zeros(0), np.zeros(0, bool), np.zeros(0, int))

    def with_errors_of(chosen: np.ndarray, kept: np.ndarray) -> Errors:
        passed, decoded = _decode(plan, frames.scores[..., chosen], sent)
        new = _weighed_errors(plan, frames, chosen, kept, passed, decoded ^ message[None])
        return Errors(*map(np.concatenate, zip(found, new, strict=True)))

    for first in range(0, len(hopeful), group):
        chosen = hopeful[first : first + group]
        found = with_errors_of(chosen, frames.kept[chosen])
    # Heaviest first. A frame that could add little to what is already found is decoded only now
    # and then, and counts for more: it would be the dearest kind, and the mean is unchanged.
    queue = np.argsort(frames.log_path_count, kind="stable")
    queue = queue[queue >= len(frames.aims)]
    while len(queue):
        log_share = -frames.log_path_count[queue] - math.log(_least_worthwhile(plan, found))
        kept = np.exp(np.minimum(log_share, 0))
        taken = np.flatnonzero(rng.random(len(queue)) < kept)[:group]
        if len(taken):
            found = with_errors_of(queue[taken], kept[taken])
        queue = queue[taken[-1] + 1 :] if len(taken) == group else queue[:0]
    return _sums(plan, frames, found)


def compile_run(plan: Plan) -> None:
    """Compile what `run_once` needs beyond what making the plan did."""
    code, message = plan.code, np.zeros((1, plan.code.k), int)
    scores = np.zeros((code.n, code.tones, 0), np.float32)
    _decode(plan, scores, encoded(code, message)[0])
    encoded(code.linear(), message)
    log_rival_sums(code, plan.laws[:1], np.zeros((1, code.n, code.tones, 1)))
    plan.heavy.draw(np.random.default_rng(0), 1)


def _weighed_errors(
    plan: Plan,
    frames: Frames,
    chosen: Integer[np.ndarray, " chosen"],
    kept: Float[np.ndarray, " chosen"],
    passed: Bool[np.ndarray, " chosen"],
    differences: Integer[np.ndarray, "chosen k"],
) -> Errors:
    is_wrong = passed & differences.any(axis=1)
    counts = is_wrong | ~passed
    is_aimed = chosen < len(frames.aims)
    is_hit = (differences[is_aimed] == frames.aims[chosen[is_aimed]]).all(axis=1)
    counts[is_aimed] = is_wrong[is_aimed] & is_hit
    log_count, word = frames.log_path_count[chosen], np.full(len(chosen), -1)
    if len(wrong := np.flatnonzero(counts & is_wrong)):
        from_aiming = frames.log_word_count(chosen[wrong], differences[wrong])
        log_count[wrong] = np.logaddexp(log_count[wrong], from_aiming)
        word[wrong] = plan.words.find(differences[wrong])
    return Errors((np.exp(-log_count) / kept)[counts], ~passed[counts], word[counts])


def _sums(plan: Plan, frames: Frames, errors: Errors) -> Sums:
    weight, words = errors.weight, plan.words
    is_listed = errors.word >= 0
    masks = (slice(None), ~errors.is_erased, errors.is_erased, ~errors.is_erased & ~is_listed)
    parts = [*(weight[mask] for mask in masks), np.array([frames.lower_bound()])]
    heaviest = weight[is_listed][words.is_heaviest[errors.word[is_listed]]].sum()
    others = (
        frames.scores.shape[-1],
        plan.pool_size,
        0.0 if words.is_whole_code else heaviest * plan.tail_ratio,
        plan.code.n * (plan.overturning or 0.0),
        words.count == 0,
        plan.overturning is None,
    )
    moments = [(part.sum(), part.sum() ** 2, (part**2).sum()) for part in parts]
    return np.concatenate([np.ravel(moments), others])


def _least_worthwhile(plan: Plan, found: Errors) -> float:
    """The weight under which a frame is not always decoded. A longer list makes it larger.

    It lies between a share of all errors, which would be cheapest, and of the erasures, which
    would give them as good an interval as the rest.
    """
    share = min(max(plan.max_list / 2**14, 1 / 256), 1 / 2)
    total, erased = found.weight.sum(), found.weight[found.is_erased].sum()
    return max(share * math.sqrt(total) * math.sqrt(erased), _NEGLIGIBLE_SHARE * total, 1e-300)


def _group_size(plan: Plan) -> int:
    """Frames decoded between two looks at what has been found: fewer where each may be dear."""
    return min(max(2**16 // plan.max_list, 2), _FRAMES_A_CALL)


def _decode(
    plan: Plan, scores: Scores, sent: Integer[np.ndarray, " n"]
) -> tuple[Bool[np.ndarray, " draws"], Integer[np.ndarray, "draws k"]]:
    """The real decoder, on a block that clean frames fill."""
    n, tones, count = scores.shape
    block = np.zeros((_FRAMES_A_CALL, n, tones), np.float32)
    block[:, :, 0] = 1
    block[:count] = np.where(scores > np.finfo(np.float32).min, scores, -np.inf).transpose(2, 0, 1)
    block = np.take_along_axis(block, (sent[:, None] ^ np.arange(tones)[None])[None], axis=2)
    decoded = decode(plan.code, block, plan.max_list)
    return np.asarray(decoded.passed_crc)[:count], np.asarray(decoded.message)[:count]
