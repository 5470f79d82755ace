"""Bounds and solutions over a grid, as plain rows. Each bound compiles once for the whole grid."""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..bounds.evaluate import KINDS, evaluate, frame_size, model_for_bound
from ..bounds.inverse import (
    MAX_FER,
    MAX_RATE,
    MIN_FER,
    MIN_RATE,
    max_bits,
    required_ebn0,
    required_n,
)
from ..bounds.outcome import MAX_BITS, MAX_N
from ..bounds.results import Status, describe
from ..channels.base import MAX_ABS_DB, Channel, require_within
from ..errors import InputError, require_at_most
from ..integration.model import Model
from ..metrics.base import optimal

MAX_ROWS = 500_000
Row = dict[str, Any]
Progress = Callable[[], Any]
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
    n: Any
    bits: Any
    rate: Any
    ebn0_db: Any
    esn0_db: Any


def sweep(
    channel: Channel,
    *,
    n: Any,
    bits: Any = None,
    rate: Any = None,
    ebn0_db: Any = None,
    esn0_db: Any = None,
    bound: Any = "rcu",
    metric: Any = optimal,
    integrator: Any = None,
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
    for name, length in itertools.product(models, {point.n for point in points}):
        frame_size(name, length, 1, channel.q)
    rows = []
    for point, (name, model) in itertools.product(points, models.items()):
        rows.append(_bound_row(model, name, point))
        if on_row:
            on_row()
    return rows


def solve_sweep(
    channel: Channel,
    unknown: Any,
    *,
    fer: Any,
    n: Any = None,
    bits: Any = None,
    rate: Any = None,
    ebn0_db: Any = None,
    esn0_db: Any = None,
    bound: Any = "rcu",
    metric: Any = optimal,
    integrator: Any = None,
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
        rows.append(_solution_row(channel, model, name, unknown, values))
        if on_row:
            on_row()
    return rows


def _require_one_of(**options: Any) -> None:
    if sum(value is not None for value in options.values()) != 1:
        is_missing = all(value is None for value in options.values())
        # In words, since both the arguments and the commands' flags lead here.
        names = ({"ebn0_db": "Eb/N0", "esn0_db": "Es/N0"}.get(name, name) for name in options)
        raise InputError(f"give {' or '.join(names)}" + ("" if is_missing else ", but not both"))


def _plan(
    channel: Channel, bound: Any, metric: Any, integrator: Any, given: dict[str, Any]
) -> tuple[dict[str, Model], list[dict[str, Any]]]:
    """Each bound's model, and the grid."""
    names = list(bound) if isinstance(bound, list | tuple) else [bound]
    axes = {name: axis_values(name, values) for name, values in given.items() if values is not None}
    count = len(names) * math.prod(map(len, axes.values()))
    require_at_most("the number of rows", count, MAX_ROWS)
    if not names:
        raise InputError("give at least one bound")
    models = {name: model_for_bound(channel, name, metric, integrator) for name in names}
    grid = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    return models, grid


def axis_values(name: str, values: Any) -> list[int | float]:
    require_at_most(f"the number of values of {name}", getattr(values, "__len__", int)(), MAX_ROWS)
    array = np.atleast_1d(np.asarray(values))
    if array.dtype.kind not in "iuf" or array.ndim != 1 or not array.size:
        raise InputError(f"{name} must be a number or a flat sequence of numbers, not {values!r}")
    require_within(name, array, *map(float, _RANGES[name]))
    return array.tolist()


def _point(q: int, **known: Any) -> _Point:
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


def _bound_row(model: Model, bound: str, point: _Point, flags: int = 0) -> Row:
    n = point.n if bound == "rcu-sampled" else np.asarray(point.n, dtype=float)
    bits = np.asarray(point.bits, dtype=float)
    result = evaluate(model, bound, np.asarray(point.esn0_db, dtype=float), n, bits)
    log_fer, status = float(result.log_fer), int(result.status) | flags
    fer = 0.0 if status & Status.UNDERFLOW else math.exp(log_fer)
    cells = {
        "fer": fer,
        "stderr": fer * float(result.relative_stderr),
        "log10_fer": log_fer / math.log(10) + 0.0 if math.isfinite(log_fer) else None,
    }
    return _row(point, bound, model, cells, float(result.rho), status)


def _solution_row(channel: Channel, model: Model, bound: str, unknown: str, given: dict) -> Row:
    known = _point(channel.q, **given)
    options = {
        "fer": given["fer"],
        "bound": bound,
        "metric": model.metric,
        "integrator": model.integrator,
    }
    channel = channel.at_esn0(given.get("esn0_db", channel.esn0_db))
    ebn0_db = given.get("ebn0_db")
    if unknown == "ebn0":
        solution = required_ebn0(channel, n=known.n, bits=known.bits, **options)
    elif unknown == "bits":
        solution = max_bits(channel, n=known.n, ebn0_db=ebn0_db, **options)
    else:
        solution = required_n(channel, bits=known.bits, rate=known.rate, ebn0_db=ebn0_db, **options)
    value, status = float(solution.value), int(solution.status)
    extra = {
        "target_fer": given["fer"],
        "unknown": unknown,
        "solution": value,
        "solution_stderr": float(solution.stderr),
    }
    if status & Status.NO_SOLUTION:
        empty: Row = dict.fromkeys(("fer", "stderr", "log10_fer"))
        row = _row(known, bound, model, empty, None, status)
        return row | extra | {"solution": None, "solution_stderr": None}
    if unknown == "ebn0":
        fer = given["fer"]
        cells = {"fer": fer, "stderr": fer * float(solution.relative_fer_stderr)}
        point = _point(channel.q, **given, ebn0_db=value)
        cells["log10_fer"] = math.log10(fer)
        return _row(point, bound, model, cells, float(solution.rho), status) | extra
    # The search's own error must not tip an exact whole number over to the next.
    whole = math.floor(value * (1 + 1e-9)) if unknown == "bits" else math.ceil(value * (1 - 1e-9))
    point = _point(channel.q, **given, **{unknown: whole})
    return _bound_row(model, bound, point, status) | extra


def _row(
    point: _Point, bound: str, model: Model, cells: Row, rho: float | None, status: int
) -> Row:
    has_rho = bound != "normal" and not status & Status.RHO_AT_LIMIT
    return {
        **point._asdict(),
        "bound": bound,
        **cells,
        "rho": rho if has_rho else None,
        "kind": KINDS[bound],
        "method": model.method,
        "status": describe(status),
    }
