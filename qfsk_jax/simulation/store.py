"""A folder of results: resuming from it, saving to it, and reading it back."""

import contextlib
import dataclasses
import os
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Generic, TypeVar, cast

from ..errors import InputError
from ..files.atomic import sync_folder
from .checkpoint import (
    FORMS,
    SPARE_FOLDER,
    AnyTally,
    Checkpoint,
    checkpoint_path,
    read_checkpoint,
    write_checkpoint,
)
from .identity import Settings, describe, fingerprint, is_same_behaviour
from .link import Link
from .lock import locked
from .point import SimulatedPoint, points_from
from .rare_point import RarePoint, rare_points_from
from .rare_runs import RareTally
from .tally import Tally

_SECONDS_BETWEEN_SAVES = 2.0

Point = TypeVar("Point", SimulatedPoint, RarePoint)


@dataclasses.dataclass(frozen=True)
class StoredRun(Generic[Point]):
    """The points in a folder that share their settings: code, channel, metrics, list and seed."""

    settings: Settings
    points: list[Point]


def load_results(folder: str | os.PathLike) -> list[StoredRun[SimulatedPoint]]:
    """Read what plain simulations have stored in a folder, finished or not."""
    return _load(folder, Tally, points_from, "simulation")


def load_rare_results(folder: str | os.PathLike) -> list[StoredRun[RarePoint]]:
    """Read what rare-event simulations have stored in a folder, finished or not."""
    return _load(folder, RareTally, lambda *point: rare_points_from(*point[:3]), "rare-event")


def _load(
    folder: str | os.PathLike,
    kind: type[AnyTally],
    points_of: Callable[[AnyTally, float, Sequence[str], int], list[Point]],
    what: str,
) -> list[StoredRun[Point]]:
    paths = sorted(Path(folder).glob(f"{FORMS[kind].prefix}-*.json"))
    if not paths:
        has_rare = any(Path(folder).glob(f"{FORMS[RareTally].prefix}-*.json"))
        hint = "; load_rare_results reads its rare-event ones" * has_rare
        raise InputError(f"{folder} holds no {what} results{hint}")
    runs: dict[str, StoredRun[Point]] = {}
    checkpoints = [read_checkpoint(path, kind) for path in paths]
    for checkpoint in sorted(checkpoints, key=lambda checkpoint: checkpoint.ebn0_db):
        settings = checkpoint.settings
        run = runs.setdefault(repr(settings), StoredRun(settings, []))
        names, max_list = cast("list[str]", settings["metrics"]), cast("int", settings["max_list"])
        run.points.extend(points_of(checkpoint.tally, checkpoint.ebn0_db, names, max_list))
    return list(runs.values())


def prepare_folder(folder: str | os.PathLike) -> Path:
    path = Path(folder)
    try:
        (path / SPARE_FOLDER).mkdir(parents=True, exist_ok=True)
        sync_folder(path.resolve().parent)
    except OSError as error:
        raise InputError(f"cannot keep results in {path}: {error.strerror}") from error
    return path


class PointFile(Generic[AnyTally]):
    """One point's file, while this run holds its lock."""

    def __init__(
        self,
        path: Path,
        link: Link,
        ebn0_db: float,
        tally: AnyTally,
        renew_lock: Callable[[], None],
    ) -> None:
        current = fingerprint(link, ebn0_db)
        fresh = Checkpoint(describe(link), ebn0_db, [current], tally)
        stored = read_checkpoint(path, type(tally)) if path.exists() else fresh
        is_same_point = (stored.settings, stored.ebn0_db) == (fresh.settings, ebn0_db)
        if not (is_same_point and is_same_behaviour(stored.fingerprints[-1], current)):
            raise InputError(
                f"{path} was made with other settings, or with a metric or channel that has "
                "changed since; use another folder"
            )
        if stored.fingerprints[-1]["versions"] != current["versions"]:
            stored.fingerprints.append(current)
        self._path, self._checkpoint, self._saved_at_s = path, stored, time.monotonic()
        self.tally, self._renew_lock = stored.tally, renew_lock

    def update(self, tally: AnyTally) -> None:
        self.tally = tally
        if time.monotonic() > self._saved_at_s + _SECONDS_BETWEEN_SAVES:
            self.save()

    def save(self) -> None:
        if self.tally.frames:
            write_checkpoint(self._path, dataclasses.replace(self._checkpoint, tally=self.tally))
        self._renew_lock()
        self._saved_at_s = time.monotonic()


@contextlib.contextmanager
def open_point(
    folder: Path, link: Link, ebn0_db: float, tally: AnyTally
) -> Iterator[PointFile[AnyTally]]:
    """Lock a point's file, resume from it or else from `tally`, and save however the block ends."""
    path = checkpoint_path(folder, type(tally), describe(link), ebn0_db)
    with locked(path, folder / SPARE_FOLDER / f"{path.stem}.lock") as renew_lock:
        point_file = PointFile(path, link, ebn0_db, tally, renew_lock)
        try:
            yield point_file
        finally:
            point_file.save()
