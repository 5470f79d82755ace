"""Bounds and solutions over a grid, as plain rows. Each bound compiles once for the whole grid."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..annotations import Numbers
from ..bounds.evaluate import KINDS, Bound, evaluate, frame_size, model_for_bound
from ..bounds.inverse import (
    MAX_FER,
    MAX_RATE,
    MIN_FER,
    MIN_RATE,
    Solution,
    max_bits,
    required_ebn0,
    required_n,
)
from ..bounds.outcome import MAX_BITS, MAX_N
from ..bounds.results import FerBound, Status, describe
from ..bounds.target_search import Unknown
from ..channels.base import MAX_ABS_DB, Channel, require_within
from ..errors import InputError, require_at_most
from ..integration.model import Integrator, Model
from ..integration.monte_carlo import MAX_SAMPLES
from ..metrics.base import Metric, optimal

MAX_ROWS = 500_000
Row = dict[str, int | float | str | None]
Progress = Callable[[], object]
_Values = dict[str, int | float]
_RANGES = {
    "n": (1, MAX_N),
    "bits": (1, MAX_BITS),
    "rate": (MIN_RATE, MAX_RATE),
    "ebn0_db": (-MAX_ABS_DB, MAX_ABS_DB),
    "esn0_db": (-MAX_ABS_DB, MAX_ABS_DB),
    "fer": (MIN_FER, MAX_FER),
}


class _Point(NamedTuple):
    q: int
    n: int | float | None
    bits: int | float | None
    rate: int | float | None
    ebn0_db: int | float | None
    esn0_db: int | float | None


def sweep(
    channel: Channel,
    *,
    n: Numbers,
    bits: Numbers | None = None,
    rate: Numbers | None = None,
    ebn0_db: Numbers | None = None,
    esn0_db: Numbers | None = None,
    bound: Bound | Sequence[Bound] = "rcu",
    metric: Metric = optimal,
    integrator: Integrator | None = None,
    on_row: Progress | None = None,
) -> list[Row]:
    """`fer_bound` at every combination of the values given, each a number or a sequence.

    Give `bits` or `rate`, and `ebn0_db` or `esn0_db`. The rows are those of `qfsk bounds`, with
    None for a cell that has no value. `on_row` is called after each.
    """
    _require_one_of(bits=bits, rate=rate)
    _require_one_of(ebn0_db=ebn0_db, esn0_db=esn0_db)
    given = {"n": n, "bits": bits, "rate": rate, "ebn0_db": ebn0_db, "esn0_db": esn0_db}
    models, grid = _plan(channel, bound, metric, integrator, given)
    points = [_checked(_point(channel.q, **values)) for values in grid]
    for name, length in itertools.product(models, {values["n"] for values in grid}):
        frame_size(name, length, 1, channel.q)
    rows = []
    for point, (name, model) in itertools.product(points, models.items()):
        rows.append(_bound_row(model, name, point))
        if on_row:
            on_row()
    return rows


def solve_sweep(
    channel: Channel,
    unknown: Unknown,
    *,
    fer: Numbers,
    n: Numbers | None = None,
    bits: Numbers | None = None,
    rate: Numbers | None = None,
    ebn0_db: Numbers | None = None,
    esn0_db: Numbers | None = None,
    bound: Bound | Sequence[Bound] = "rcu",
    metric: Metric = optimal,
    integrator: Integrator | None = None,
    on_row: Progress | None = None,
) -> list[Row]:
    """Solve for `unknown` (`ebn0`, `bits` or `n`) at every combination of the other values.

    The rows are those of `qfsk solve`. `solution` is the continuous answer; `bits` is that rounded
    down, or `n` rounded up, and `fer` is the bound there.
    """
    groups = {
        "n": {"n": n},
        "bits": {"bits": bits, "rate": rate},
        "ebn0": {"ebn0_db": ebn0_db, "esn0_db": esn0_db},
    }
    if unknown not in list(groups):
        raise InputError(f"cannot solve for {unknown!r}: use ebn0, bits or n")
    for name, value in groups.pop(unknown).items():
        if value is not None:
            raise InputError(f"{name} cannot be given when solving for {unknown}")
    for group in groups.values():
        _require_one_of(**group)
    given = {"fer": fer} | {
        name: value for group in groups.values() for name, value in group.items()
    }
    models, grid = _plan(channel, bound, metric, integrator, given)
    for values in grid:
        _checked(_point(channel.q, **values))
    rows = []
    for values, (name, model) in itertools.product(grid, models.items()):
        rows.append(_solution_row(model, name, unknown, values))
        if on_row:
            on_row()
    return rows


def _require_one_of(**options: Numbers | None) -> None:
    if sum(value is not None for value in options.values()) != 1:
        is_missing = all(value is None for value in options.values())
        # In words, since both the arguments and the commands' flags lead here.
        names = ({"ebn0_db": "Eb/N0", "esn0_db": "Es/N0"}.get(name, name) for name in options)
        raise InputError(f"give {' or '.join(names)}" + ("" if is_missing else ", but not both"))


def _plan(
    channel: Channel,
    bound: Bound | Sequence[Bound],
    metric: Metric,
    integrator: Integrator | None,
    given: dict[str, Numbers | None],
) -> tuple[dict[Bound, Model], list[_Values]]:
    """Each bound's model, and the grid."""
    names: list[Bound] = list(bound) if isinstance(bound, list | tuple) else [bound]  # pyright: ignore[reportAssignmentType]
    axes = {name: axis_values(name, values) for name, values in given.items() if values is not None}
    count = len(names) * math.prod(map(len, axes.values()))
    require_at_most("the number of rows", count, MAX_ROWS)
    if not names:
        raise InputError("give at least one bound")
    models: dict[Bound, Model] = {
        name: model_for_bound(channel, name, metric, integrator) for name in names
    }
    grid = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    return models, grid


def axis_values(name: str, values: Numbers) -> list[int | float]:
    require_at_most(f"the number of values of {name}", getattr(values, "__len__", int)(), MAX_ROWS)
    array = np.atleast_1d(np.asarray(values))
    if array.dtype.kind not in "iuf" or array.ndim != 1 or not array.size:
        raise InputError(f"{name} must be a number or a flat sequence of numbers, not {values!r}")
    require_within(name, array, *map(float, _RANGES[name]))
    return array.tolist()


def _point(q: int, **known: int | float) -> _Point:
    """Fill in what follows from the values that are known."""
    n, bits, rate, ebn0_db, esn0_db = map(known.get, _Point._fields[1:])
    if n is not None and rate is not None:
        bits = round(rate * n * math.log2(q), 9)
    elif n is not None and bits is not None:
        rate = bits / (n * math.log2(q))
    if rate is not None:
        offset_db = 10 * math.log10(rate * math.log2(q))
        if ebn0_db is not None:
            esn0_db = ebn0_db + offset_db
        elif esn0_db is not None:
            ebn0_db = esn0_db - offset_db
    whole = [int(size) if size is not None and size % 1 == 0 else size for size in (n, bits)]
    return _Point(q, whole[0], whole[1], rate, ebn0_db, esn0_db)


def _checked(point: _Point) -> _Point:
    if point.bits is not None and not 1 <= point.bits <= MAX_BITS:
        raise InputError(
            f"rate {point.rate:g} at n = {point.n} is {point.bits:g} bits; "
            f"bits must lie between 1 and {MAX_BITS:g}"
        )
    if point.esn0_db is not None and abs(point.esn0_db) > MAX_ABS_DB:
        require_within("Es/N0 in dB", point.esn0_db, -MAX_ABS_DB, MAX_ABS_DB)
    return point


def _bound_row(model: Model, bound: Bound, point: _Point, flags: int = 0) -> Row:
    n, bits, esn0_db = (np.asarray(value, float) for value in (point.n, point.bits, point.esn0_db))
    result = evaluate(model, bound, esn0_db, int(n) if bound == "rcu-sampled" else n, bits)
    log_fer, status = float(result.log_fer), int(result.status) | flags
    fer = 0.0 if status & Status.UNDERFLOW else math.exp(log_fer)
    cells: Row = {
        "fer": fer,
        "stderr": fer * float(result.relative_stderr),
        "log10_fer": log_fer / math.log(10) + 0.0 if math.isfinite(log_fer) else None,
    }
    return _row(point, bound, model, cells, result, status)


def _solution_row(model: Model, bound: Bound, unknown: Unknown, given: _Values) -> Row:
    q, fer, ebn0_db = model.channel.q, given["fer"], given.get("ebn0_db")
    known = _point(q, **given)
    channel = model.channel.at_esn0(given.get("esn0_db", model.channel.esn0_db))
    solver, sizes = {
        "ebn0": (required_ebn0, {"n": known.n, "bits": known.bits}),
        "bits": (max_bits, {"n": known.n, "ebn0_db": ebn0_db}),
        "n": (required_n, {"bits": known.bits, "rate": known.rate, "ebn0_db": ebn0_db}),
    }[unknown]
    solution: Solution = solver(
        channel, fer=fer, bound=bound, metric=model.metric, integrator=model.integrator, **sizes
    )
    value, status = float(solution.value), int(solution.status)
    extra: Row = {
        "target_fer": fer,
        "unknown": unknown,
        "solution": value,
        "solution_stderr": float(solution.stderr),
    }
    if status & Status.NO_SOLUTION:
        empty: Row = dict.fromkeys(("fer", "stderr", "log10_fer"))
        row = _row(known, bound, model, empty, solution, status)
        return row | extra | {"solution": None, "solution_stderr": None}
    if unknown == "ebn0":
        stderr = fer * float(solution.relative_fer_stderr)
        cells: Row = {"fer": fer, "stderr": stderr, "log10_fer": math.log10(fer)}
        return (
            _row(_point(q, **given, ebn0_db=value), bound, model, cells, solution, status) | extra
        )
    # The search's own error must not tip an exact whole number over to the next.
    whole = math.floor(value * (1 + 1e-9)) if unknown == "bits" else math.ceil(value * (1 - 1e-9))
    return _bound_row(model, bound, _point(q, **given, **{unknown: whole}), status) | extra


def _row(
    point: _Point, bound: Bound, model: Model, cells: Row, result: FerBound | Solution, status: int
) -> Row:
    has_rho = bound != "normal" and not status & (Status.RHO_AT_LIMIT | Status.NO_SOLUTION)
    row: Row = {
        **point._asdict(),
        "bound": bound,
        **cells,
        "rho": float(result.rho) if has_rho else None,
        "kind": KINDS[bound],
        "method": model.method,
    }
    if result.samples_needed is not None:
        needed = min(float(np.nan_to_num(result.samples_needed, nan=MAX_SAMPLES)), MAX_SAMPLES)
        row["samples_needed"] = (
            1 << math.ceil(math.log2(needed)) if status & Status.UNRELIABLE else None
        )
    return row | {"status": describe(status)}
