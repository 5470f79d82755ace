"""A folder of results: resuming from it, saving to it, and reading it back."""

import contextlib
import dataclasses
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.atomic import sync_folder
from .checkpoint import SPARE_FOLDER, Checkpoint, checkpoint_path, read_checkpoint, write_checkpoint
from .identity import describe, fingerprint, is_same_behaviour
from .link import Link
from .lock import locked
from .point import SimulatedPoint, points_from
from .tally import Tally

_SECONDS_BETWEEN_SAVES = 2.0


@dataclasses.dataclass(frozen=True)
class StoredRun:
    """The points in a folder that share their settings: code, channel, metrics, list and seed."""

    settings: dict[str, Any]
    points: list[SimulatedPoint]


def load_results(folder: str | os.PathLike) -> list[StoredRun]:
    """Read what simulations have stored in a folder, finished or not."""
    paths = sorted(Path(folder).glob("point-*.json"))
    if not paths:
        raise InputError(f"{folder} holds no simulation results")
    runs: dict[str, StoredRun] = {}
    checkpoints = sorted(map(read_checkpoint, paths), key=lambda checkpoint: checkpoint.ebn0_db)
    for settings, ebn0_db, _, tally in checkpoints:
        run = runs.setdefault(repr(settings), StoredRun(settings, []))
        run.points.extend(points_from(tally, ebn0_db, settings["metrics"], settings["max_list"]))
    return list(runs.values())


def prepare_folder(folder: str | os.PathLike) -> Path:
    path = Path(folder)
    try:
        (path / SPARE_FOLDER).mkdir(parents=True, exist_ok=True)
        sync_folder(path.resolve().parent)
    except OSError as error:
        raise InputError(f"cannot keep results in {path}: {error.strerror}") from error
    return path


class PointFile:
    """One point's file, while this run holds its lock."""

    def __init__(
        self, path: Path, link: Link, ebn0_db: float, tally: Tally, renew_lock: Callable[[], None]
    ) -> None:
        current = fingerprint(link, ebn0_db)
        fresh = Checkpoint(describe(link), ebn0_db, [current], tally)
        stored = read_checkpoint(path) if path.exists() else fresh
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

    def update(self, tally: Tally) -> None:
        self.tally = tally
        if time.monotonic() > self._saved_at_s + _SECONDS_BETWEEN_SAVES:
            self.save()

    def save(self) -> None:
        if self.tally.frames:
            write_checkpoint(self._path, self._checkpoint._replace(tally=self.tally))
        self._renew_lock()
        self._saved_at_s = time.monotonic()


@contextlib.contextmanager
def open_point(folder: Path, link: Link, ebn0_db: float, tally: Tally) -> Iterator[PointFile]:
    """Lock a point's file, resume from it or else from `tally`, and save however the block ends."""
    path = checkpoint_path(folder, describe(link), ebn0_db)
    with locked(path, folder / SPARE_FOLDER / f"{path.stem}.lock") as renew_lock:
        point_file = PointFile(path, link, ebn0_db, tally, renew_lock)
        try:
            yield point_file
        finally:
            point_file.save()
