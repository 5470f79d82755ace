"""The stored result of one point: a JSON file with a version and a checksum, kept twice."""

import dataclasses
import hashlib
import json
import os
import warnings
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ..errors import InputError
from ..files.atomic import write_atomically
from .identity import Fingerprint, Settings
from .rare_runs import RareTally
from .tally import Tally

SPARE_FOLDER = ".spare"
_MAX_FILE_BYTES = 2**24

AnyTally = TypeVar("AnyTally", Tally, RareTally)


class Form(NamedTuple):
    """A stored format. Each has file names of its own, so the two kinds of result never mix."""

    name: str
    version: int
    prefix: str


FORMS = {Tally: Form("qfsk-simulation", 1, "point"), RareTally: Form("qfsk-rare", 1, "rare")}


@dataclasses.dataclass(frozen=True)
class Checkpoint(Generic[AnyTally]):
    """`fingerprints` has an entry for each set of library versions that added frames."""

    settings: Settings
    ebn0_db: float
    fingerprints: list[Fingerprint]
    tally: AnyTally


def checkpoint_path(folder: Path, kind: type[AnyTally], settings: Settings, ebn0_db: float) -> Path:
    """Other settings get another name, so they can share a folder and never mix."""
    return folder / f"{FORMS[kind].prefix}-{_digest(settings)[:12]}-{ebn0_db!r}dB.json"


def write_checkpoint(path: Path, checkpoint: Checkpoint[AnyTally]) -> None:
    counts, form = dataclasses.asdict(checkpoint.tally), FORMS[type(checkpoint.tally)]
    body = dict(vars(checkpoint))
    body["tally"] = {name: np.asarray(value).tolist() for name, value in counts.items()}
    document = {"format": form.name, "version": form.version, "sha256": _digest(body), **body}
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in document.items())
    contents = ("{\n" + ",\n".join(lines) + "\n}\n").encode()
    for copy in (path, _spare_of(path)):
        write_atomically(copy, contents)


def read_checkpoint(path: Path, kind: type[AnyTally]) -> Checkpoint[AnyTally]:
    """Read a result, from its spare copy if the file is damaged. This writes nothing."""
    if (checkpoint := _read_if_whole(path, kind)) is not None:
        return checkpoint
    spare = _spare_of(path)
    if spare.is_file() and (checkpoint := _read_if_whole(spare, kind)) is not None:
        warnings.warn(f"{path} is damaged; using its spare copy", stacklevel=2)
        return checkpoint
    raise InputError(
        f"{path} is damaged and has no whole spare; move it away to run that point anew"
    )


def _read_if_whole(path: Path, kind: type[AnyTally]) -> Checkpoint[AnyTally] | None:
    form = FORMS[kind]
    try:
        if os.path.getsize(path) > _MAX_FILE_BYTES:
            return None
        document = json.loads(path.read_bytes())
        body = {name: document[name] for name in Checkpoint.__annotations__ if name in document}
        is_newer = document["format"] == form.name and document["version"] > form.version
        is_whole = document["format"] == form.name and document.get("sha256") == _digest(body)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, KeyError, TypeError, RecursionError):
        return None
    if is_newer:
        raise InputError(f"{path} has format version {document['version']}; upgrade qfsk-jax")
    if not is_whole:
        return None
    counts = {
        name: np.array(value) if isinstance(value, list) else value
        for name, value in body.pop("tally").items()
    }
    return Checkpoint(**body, tally=kind(**counts))  # pyright: ignore[reportArgumentType]


def _spare_of(path: Path) -> Path:
    return path.parent / SPARE_FOLDER / path.name


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
