"""The counts behind a figure: read from figures/data, or recomputed with `--recompute`.

Simulations keep their checkpoints under runs/, so an interrupted recomputation resumes.
"""

import csv
import json
import sys
from pathlib import Path

import qfsk_jax as qfsk

ROOT = Path(__file__).resolve().parent.parent
FIGURES = ROOT / "figures"
RUNS = ROOT / "runs"
Z_95 = 1.96


def counts(name, compute):
    """The rows of figures/data/NAME.csv; `compute()` returns them as a list of dicts."""
    path = FIGURES / "data" / f"{name}.csv"
    if "--recompute" in sys.argv or not path.exists():
        rows = compute()
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w", newline="") as stream:
            columns = dict.fromkeys(column for row in rows for column in row)
            writer = csv.DictWriter(stream, columns, lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)
    with path.open(newline="") as stream:
        return [{key: _value(text) for key, text in row.items()} for row in csv.DictReader(stream)]


def curve(rows, **wanted):
    """The FER curve of the rows whose columns have the wanted values."""
    rows = [row for row in rows if all(row[key] == value for key, value in wanted.items())]
    return qfsk.FerCurve(
        [row["ebn0_db"] for row in rows],
        frames=[row["frames"] for row in rows],
        errors=[row["undetected"] + row["erased"] for row in rows],
    )


def _value(text):
    try:
        return json.loads(text)
    except ValueError:
        return text or None
