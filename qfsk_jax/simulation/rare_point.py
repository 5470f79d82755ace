"""What a rare-event simulation reports for one metric at one Eb/N0."""

import dataclasses
import math
from collections.abc import Sequence

from ..rare.evidence import Evidence
from .rare_runs import RareTally


@dataclasses.dataclass(frozen=True)
class RarePoint:
    """An estimate of the list decoder's FER, and the evidence for it. Intervals are 95%.

    Trust it only if `status` is "ok"; docs/rare.md explains the others. A rate is None where no
    such error was found, and an interval where too few were.

    Attributes:
        lower_bound: The probability that one of the lightest codewords beats the one sent.
        runs: Independent runs, whose spread gives the interval.
        samples: The frames that they made.
        effective_samples: The number of equally weighted errors that would be as good.
        seconds: Wall time, without planning and compilation.
    """

    ebn0_db: float
    metric: str
    fer: float | None
    fer_low: float | None
    fer_high: float | None
    status: str
    relative_stderr: float | None
    undetected_fer: float | None
    undetected_fer_low: float | None
    undetected_fer_high: float | None
    erased_fer: float | None
    erased_fer_low: float | None
    erased_fer_high: float | None
    lower_bound: float | None
    runs: int
    samples: int
    effective_samples: float
    seconds: float = dataclasses.field(compare=False)

    def row(self) -> dict[str, float | int | str | None]:
        """The columns that `qfsk simulate --rare` prints."""
        return dataclasses.asdict(self)


def rare_points_from(
    tally: RareTally, ebn0_db: float, metric_names: Sequence[str]
) -> list[RarePoint]:
    """A point for each metric; none if no run has finished."""
    named = zip(metric_names, tally.evidence, strict=True)
    return [_point(found, ebn0_db, name, tally.seconds) for name, found in named if tally.runs]


def _point(evidence: Evidence, ebn0_db: float, metric: str, seconds: float) -> RarePoint:
    def rate(part: str) -> tuple[float | None, float | None, float | None]:
        low, high = evidence.interval(part) or (None, None)
        return min(evidence.estimate(part).mean, 1.0) or None, low, high

    whole = evidence.estimate("all")
    return RarePoint(
        ebn0_db,
        metric,
        *rate("all"),
        "+".join(evidence.doubts()) or "ok",
        whole.relative_stderr if math.isfinite(whole.relative_stderr) else None,
        *rate("undetected"),
        *rate("erased"),
        rate("lower_bound")[0],
        evidence.runs,
        int(evidence.other("frames")),
        whole.samples,
        seconds,
    )
