"""What `simulate` and `compare` share: their options, the progress bar and Ctrl-C."""

import dataclasses
from collections.abc import Callable
from pathlib import Path

from cyclopts import Parameter

from ..codes.catalogue import NamedCode
from ..codes.code import Code
from ..errors import InputError
from ..simulation.point import SimulatedPoint
from ..simulation.simulation import Simulation
from .options import ChannelName
from .output import print_rows, progress_bar, warn
from .ranges import parse_int


@Parameter(name="*", group="Simulation")
@dataclasses.dataclass(frozen=True, kw_only=True)
class SimulationOptions:
    max_list: str | None = None
    """The largest list: 2048, or a named code's own."""
    metric: tuple[str, ...] = ()
    """A built-in name, FILE.py:FUNCTION or a fitted file; several (a,b) see the same frames.
    Default: envelope, a named code's own, or optimal on bpsk."""
    channel: ChannelName = "noncoherent"
    errors: str = "100"
    """Stop a point at this many frame errors."""
    max_frames: str | None = None
    """Or at this many frames: 1e7, or for compare 10 x errors / fer."""
    seed: int = 0
    """Another seed gives other messages and noise."""
    workers: int | None = None
    """Cores to use; all by default."""
    scheduler: str | None = None
    """The address of a Dask scheduler to run on."""
    out: Path | None = None
    """A folder to keep results in; the same command resumes from it."""

    def stopping(self) -> dict[str, int]:
        rule = {"errors": parse_int(self.errors, "--errors")}
        if self.max_frames is not None:
            rule["max_frames"] = parse_int(self.max_frames, "--max-frames")
        return rule

    def metric_names(self, entry: NamedCode | None) -> list[str]:
        names = [name.strip() for text in self.metric for name in text.split(",")]
        return names or ([] if entry is None else [entry.metric])

    def largest_list(self, entry: NamedCode | None) -> int:
        if self.max_list is not None:
            return parse_int(self.max_list, "--max-list")
        return 2048 if entry is None else entry.max_list


def run_with_progress(
    code: Code,
    entry: NamedCode | None,
    options: SimulationOptions,
    run: Callable[[Simulation], list[SimulatedPoint]],
    format: str,
) -> list[SimulatedPoint]:
    """Run a simulation. If it is interrupted or fails, print what it has counted first."""
    bar, errors = progress_bar(), options.stopping()["errors"]
    task = bar.add_task("compiling", total=None)

    def show(points: list[SimulatedPoint]) -> None:
        point = min(points, key=lambda point: point.errors)
        text = f"{point.ebn0_db:g} dB: {point.errors} errors in {point.frames:,} frames"
        bar.update(task, description=text, completed=point.errors, total=errors + 1)

    simulation = Simulation(
        code,
        channel=options.channel,
        metric=options.metric_names(entry) or None,
        max_list=options.largest_list(entry),
        seed=options.seed,
        workers=options.workers,
        scheduler=options.scheduler,
        out=options.out,
        progress=show,
    )
    try:
        with bar:
            points = run(simulation)
    except (KeyboardInterrupt, InputError):
        if simulation.points:
            print_rows([point.row() for point in simulation.points], format)
        raise
    if short := dict.fromkeys(f"{point.ebn0_db:g}" for point in points if point.errors < errors):
        warn(f"the frame limit came before {errors} errors at {', '.join(short)} dB")
    return points
