"""Choosing a point's tilts, laws of rivals and sizes. These set the variance, never the mean."""

import dataclasses
import math

import numpy as np
from jaxtyping import Float
from scipy.optimize import brentq, minimize_scalar

from ..channels.base import Channel
from ..codes.code import Code
from ..metrics.base import Metric
from .heavy import HeavyWords, heavy_words
from .pool import Scores, Tilt, block_size, check_rare_size, draw_pool, gaps
from .rivals import RivalLaw, Rivals, linear_trellis
from .unseen import overturning_probability
from .words import ListedWords, listed_words

_MOST_POOL_SCORES = 2**23
_PILOT_SCORES = 2**21
_POOL_FOR_EACH_VARIANCE = 128
_BRANCHES_A_RUN = 2**28
_RHOS = (0.25, 0.5, 1.0, 1.5, 2.0, 3.0, 5.0)
_LENGTHS = 4
_LARGEST_LOG_STRETCH = 12.0  # far under the weight at which the density saturates


@dataclasses.dataclass(frozen=True, eq=False)
class Plan:
    """What all runs of one metric at one Eb/N0 share.

    Attributes:
        tilts: The first is Chernoff's, which the listed words use.
        pool_size: Draws at each position.
        frames_a_law: Also the number of frames with no tilt.
        aimed_frames: For the listed words, and about as many for heavier ones.
        tail_ratio: About how much the unlisted words add, over what the heaviest listed ones do.
        overturning: The probability that one symbol outweighs half of a lightest word, if known.
    """

    code: Code
    channel: Channel
    metric: Metric
    max_list: int
    words: ListedWords
    heavy: HeavyWords
    tilts: tuple[Tilt, ...]
    laws: tuple[RivalLaw, ...]
    pool_size: int
    frames_a_law: int
    aimed_frames: int
    tail_ratio: float
    overturning: float | None


def make_plan(
    code: Code, channel: Channel, metric: Metric, max_list: int, rng: np.random.Generator
) -> Plan:
    """Fit the tilts to a pilot pool, which no run uses."""
    check_rare_size(code)
    scores, block = code.n * code.tones, block_size(code.n, code.tones)
    largest_pool = max(_power_of_two(min(_MOST_POOL_SCORES / scores, 2**16)), 64, block)
    size = max(_power_of_two(_PILOT_SCORES / scores), block)
    pilot = draw_pool(channel, metric, rng, rng.integers(code.tones, size=code.n), size)
    unit, cap, largest_gap = _scales(pilot, largest_pool)
    tilts = _tilts(code, pilot, unit, cap, largest_pool)
    laws, means = [], []
    for index, tilt in enumerate(tilts):
        means.append(np.exp(tilt.log_factors(pilot)).mean(axis=(0, 2), dtype=float))
        laws += _ladder(code, max_list, index, means[-1])
    chernoff = float(means[0][1:].mean())
    second = np.exp(2 * tilts[0]._replace(cap=cap).log_factors(pilot)[:, 1:], dtype=float).mean()
    wanted_pool = _power_of_two(2 * _POOL_FOR_EACH_VARIANCE * second / chernoff**2)
    branches = code.steps * linear_trellis(code).states * code.q
    frames = min(_BRANCHES_A_RUN / branches, 2**22 / scores, 768)
    words = listed_words(code)
    overturning_gap = unit * max(words.least_weight / 2, largest_gap)
    return Plan(
        code,
        channel,
        metric,
        max_list,
        words,
        heavy_words(code),
        tilts,
        tuple(laws),
        min(max(wanted_pool, 1024, block), largest_pool),
        max(int(frames / len(laws)), 2),
        max(int(frames / 4), 16),
        _tail_ratio(code, chernoff),
        overturning_probability(channel, metric, rng, overturning_gap),
    )


def _scales(pilot: Scores, largest_pool: int) -> tuple[float, float, float]:
    """The typical gap; and in that unit, the largest that pools often hold, and the largest."""
    rivals = gaps(pilot, 1.0)[:, 1:].ravel()
    sizes = np.abs(rivals[:: max(len(rivals) // 2**16, 1)])
    sizes = sizes[(sizes > 0) & (sizes < 1e20)]
    unit = float(np.median(sizes)) if sizes.size else 1.0
    cap = float(np.quantile(rivals, 1 - 1 / (4 * largest_pool))) / unit
    return unit, max(cap, 1.0), float(rivals.max()) / unit


def _tilts(
    code: Code, pilot: Scores, unit: float, cap: float, largest_pool: int
) -> tuple[Tilt, ...]:
    """Chernoff's tilt, and two towards the rho at which Gallager's E0 / rho is the trellis's rate.

    The number of paths ahead of the one sent has a Pareto law with that exponent.
    """
    capped = np.minimum(gaps(pilot[..., : max(pilot.shape[-1] // 4, 1)], unit), np.float32(cap))

    def best(rho: float) -> tuple[Tilt, float]:
        def moment(log_s: float) -> float:
            total = np.exp(np.float32(math.exp(log_s)) * capped).sum(axis=1)
            return float((total ** np.float32(rho)).mean(dtype=float))

        # s stops where a pool could no longer hold the tilted law.
        most = math.log(20 / max(rho, 1) / cap)
        found = minimize_scalar(moment, bounds=(most - 8, most), options={"xatol": 0.03})
        s, least = math.exp(found.x), found.fun  # pyright: ignore[reportAttributeAccessIssue]
        # Fitted without the wildest draws, it still favours them, up to 8 times a whole pool.
        highest = math.log(8 * largest_pool * least) / (s * max(rho, 1))
        return Tilt(s, rho, unit, max(cap, highest)), math.log(code.tones) - math.log(least) / rho

    rates = [best(rho)[1] for rho in _RHOS]
    pareto = float(np.interp(-code.steps * math.log(code.q) / code.n, np.negative(rates), _RHOS))
    rhos = (1.0, (1 + pareto) / 2, pareto) if pareto > 1.6 else (1.0, min(pareto, 0.7), 1.6)
    return tuple(best(rho)[0] for rho in rhos)


def _ladder(
    code: Code, max_list: int, tilt: int, means: Float[np.ndarray, " tones"]
) -> list[RivalLaw]:
    """Laws whose events last from just over the memory to well past what fills the list."""
    shortest = linear_trellis(code).memory + 1
    ample = 5 * (shortest + math.log(max_list, code.q))
    longest = max(min(0.6 * code.steps, ample), 1.5)
    # Short events let few rivals through, so only Chernoff's tilt needs them.
    lengths = np.geomspace(min(1.3 * shortest, longest), longest, _LENGTHS)[bool(tilt) :]
    everywhere = np.broadcast_to(means, (code.n, code.tones))
    laws = [_law_of_length(code, tilt, everywhere, float(length)) for length in lengths]
    if code.tail_biting:
        # Paths that do not close multiply where an event crosses the ends.
        laws += [law._replace(first_step=code.steps // 2, active_steps=1) for law in laws]
    if code.steps < ample:
        stretch = math.exp(_log_even_stretch(code, everywhere))
        laws.append(RivalLaw(tilt, stretch, 1.0, float(code.tail_biting), 0, code.steps))
    return list(dict.fromkeys(laws))


def _log_even_stretch(code: Code, means: Float[np.ndarray, "n tones"]) -> float:
    """About where a path gains as much by each step as it loses."""
    even = -math.log(code.q) - code.n / code.steps * math.log(means[0].mean())
    return min(even, _LARGEST_LOG_STRETCH)


def _law_of_length(
    code: Code, tilt: int, means: Float[np.ndarray, "n tones"], length: float
) -> RivalLaw:
    has_memory = linear_trellis(code).memory > 0

    def log_total(log_stretch: float) -> float:
        # With so small a weight for departing, only paths of one event count.
        departure = 1e-150 if has_memory else 1.0
        with np.errstate(over="ignore", invalid="ignore"):
            total = Rivals(code, RivalLaw(tilt, math.exp(log_stretch), departure), means).total
        return math.log(max(total, 1e-300) / departure) if total < 1e100 else math.inf

    def excess(log_stretch: float) -> float:
        slope = (log_total(log_stretch + 1e-3) - log_total(log_stretch)) / 1e-3
        return math.log(max(slope, 0.1) / length) if math.isfinite(slope) else 10.0

    centre = _log_even_stretch(code, means)
    low, high = centre - 4, centre + 2
    if excess(low) >= 0 or excess(high) <= 0:
        log_stretch = low if excess(low) >= 0 else high
    else:
        log_stretch = float(brentq(excess, low, high, xtol=0.1 / length))  # pyright: ignore[reportArgumentType]
    events = math.exp(log_total(log_stretch))
    # About one event a frame at most: an error needs no more, and each costs variance.
    departure = 1 / max(events, 1) if has_memory else 1.0
    loose_end = code.tail_biting * max(min(events, 1) / code.steps / length, 1e-30)
    return RivalLaw(tilt, math.exp(log_stretch), departure, loose_end)


def _tail_ratio(code: Code, chernoff: float) -> float:
    """Words multiply with each weight by about the inverse of the cutoff rate's Chernoff factor."""
    inner_rate = min(code.steps * math.log(code.q, code.tones) / code.n, 0.95)
    ratio = min(chernoff * (code.tones - 1) / (code.tones ** (1 - inner_rate) - 1), 0.8)
    return ratio / (1 - ratio)


def _power_of_two(most: float | int) -> int:
    return 1 << (max(int(min(most, 2**30)), 1).bit_length() - 1)
