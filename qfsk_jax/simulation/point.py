"""What a simulation reports for one metric at one Eb/N0."""

import dataclasses
import math
from collections.abc import Sequence

from scipy.special import ndtri

from ..curves.curve import binomial_interval
from .tally import Tally


@dataclasses.dataclass(frozen=True)
class SimulatedPoint:
    """Counts, and the rates that follow from them. Intervals are 95%.

    A frame error is an `undetected` one or an erasure. With no errors `fer` is None, and
    `fer_high` is the upper limit. An erasure counts as the largest list in `mean_rank`;
    `mean_list_size` first rounds each rank up to a power of two. Where several metrics ran on
    the same frames, `fer_difference` is this one's FER less the first one's.
    `errors_by_list_size` gives the frame errors that each shorter list would have made.
    """

    ebn0_db: float
    metric: str
    frames: int
    undetected: int
    erased: int
    fer: float | None
    fer_low: float
    fer_high: float
    mean_rank: float
    mean_rank_stderr: float
    mean_list_size: float
    mean_list_size_stderr: float
    frames_per_s: float = dataclasses.field(compare=False)
    errors_by_list_size: dict[int, int] = dataclasses.field(repr=False, hash=False)
    fer_difference: float | None = None
    fer_difference_low: float | None = None
    fer_difference_high: float | None = None

    @property
    def errors(self) -> int:
        return self.undetected + self.erased

    def row(self) -> dict[str, float | str | None]:
        """The columns that `qfsk simulate` prints."""
        row = dataclasses.asdict(self)
        del row["errors_by_list_size"]
        is_paired = self.fer_difference is not None
        return {name: value for name, value in row.items() if is_paired or "difference" not in name}


def points_from(
    tally: Tally, ebn0_db: float, metric_names: Sequence[str], max_list: int
) -> list[SimulatedPoint]:
    """A point for each metric; none if no frame has been counted."""
    if tally.frames == 0:
        return []
    return [_point(tally, row, ebn0_db, name, max_list) for row, name in enumerate(metric_names)]


def _point(tally: Tally, row: int, ebn0_db: float, name: str, max_list: int) -> SimulatedPoint:
    frames, errors, erased = tally.frames, int(tally.errors[row]), int(tally.erased[row])
    correct = tally.correct_by_rank[row]
    sizes = [min(2**power, max_list) for power in range(len(correct))]
    by_size = (correct + tally.undetected_by_rank[row]).tolist()
    by_size[-1] += erased
    size_sums = (sum(n * s**power for n, s in zip(by_size, sizes, strict=True)) for power in (1, 2))
    return SimulatedPoint(
        ebn0_db,
        name,
        frames,
        errors - erased,
        erased,
        errors / frames if errors else None,
        *binomial_interval(errors, frames),
        *_mean_and_stderr(frames, float(tally.rank_sum[row]), float(tally.rank_square_sum[row])),
        *_mean_and_stderr(frames, *map(float, size_sums)),
        frames / tally.seconds,
        dict(zip(sizes, (frames - correct.cumsum()).tolist(), strict=True)),
        *(_paired_difference(tally, row) if row else ()),
    )


def _mean_and_stderr(count: int, total: float, square_total: float) -> tuple[float, float]:
    mean = total / count
    return mean, math.sqrt(max(square_total / count - mean**2, 0.0) / max(count - 1, 1))


def _paired_difference(tally: Tally, row: int) -> tuple[float, float, float]:
    """Wald's interval from the frames where the two disagree, with one more added each way."""
    only_this, only_first = (
        int(tally.errors[i] - tally.errors_shared_with_first[row]) for i in (row, 0)
    )
    worse, better = (only_this + 1) / (tally.frames + 2), (only_first + 1) / (tally.frames + 2)
    centre = worse - better
    margin = float(ndtri(0.975)) * math.sqrt((worse + better - centre**2) / (tally.frames + 2))
    estimate = (only_this - only_first) / tally.frames
    return estimate, max(centre - margin, -1.0), min(centre + margin, 1.0)
