"""The stored result of one point: a JSON file with a version and a checksum, kept twice."""

import dataclasses
import hashlib
import json
import os
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..files.atomic import write_atomically
from .tally import Tally

FORMAT = "qfsk-simulation"
VERSION = 1
SPARE_FOLDER = ".spare"
_MAX_FILE_BYTES = 2**24


class Checkpoint(NamedTuple):
    """`fingerprints` has an entry for each set of library versions that added frames."""

    settings: dict[str, Any]
    ebn0_db: float
    fingerprints: list[dict[str, Any]]
    tally: Tally


def checkpoint_path(folder: Path, settings: dict[str, Any], ebn0_db: float) -> Path:
    """Other settings get another name, so they can share a folder and never mix."""
    return folder / f"point-{_digest(settings)[:12]}-{ebn0_db!r}dB.json"


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    counts = dataclasses.asdict(checkpoint.tally)
    body = checkpoint._asdict()
    body["tally"] = {name: np.asarray(value).tolist() for name, value in counts.items()}
    document = {"format": FORMAT, "version": VERSION, "sha256": _digest(body), **body}
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in document.items())
    contents = ("{\n" + ",\n".join(lines) + "\n}\n").encode()
    for copy in (path, _spare_of(path)):
        write_atomically(copy, contents)


def read_checkpoint(path: Path) -> Checkpoint:
    """Read a result, from its spare copy if the file is damaged. This writes nothing."""
    if (checkpoint := _read_if_whole(path)) is not None:
        return checkpoint
    if _spare_of(path).is_file() and (checkpoint := _read_if_whole(_spare_of(path))) is not None:
        warnings.warn(f"{path} is damaged; using its spare copy", stacklevel=2)
        return checkpoint
    raise InputError(
        f"{path} is damaged and has no whole spare; move it away to run that point anew"
    )


def _read_if_whole(path: Path) -> Checkpoint | None:
    try:
        if os.path.getsize(path) > _MAX_FILE_BYTES:
            return None
        document = json.loads(path.read_bytes())
        body = {name: document[name] for name in Checkpoint._fields if name in document}
        is_newer = document["format"] == FORMAT and document["version"] > VERSION
        is_whole = document.get("sha256") == _digest(body)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, KeyError, TypeError, RecursionError):
        return None
    if is_newer:
        raise InputError(f"{path} has format version {document['version']}; upgrade qfsk-jax")
    if not is_whole:
        return None
    counts: dict[str, Any] = {
        name: np.array(value) if isinstance(value, list) else value
        for name, value in body.pop("tally").items()
    }
    return Checkpoint(**body, tally=Tally(**counts))


def _spare_of(path: Path) -> Path:
    return path.parent / SPARE_FOLDER / path.name


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
