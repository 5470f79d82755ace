"""`qfsk check-derivatives`."""

from ..channels.base import MAX_TONES
from ..errors import require_at_most, require_integer
from ..paper.audit import ESN0_DB, RHO, audit_paper
from .options import Format, Numbers, OptionalNumbers
from .output import print_rows, warn
from .ranges import parse_floats, parse_int, parse_ints

_ESN0, _RHO = (",".join(f"{value:g}" for value in grid) for grid in (ESN0_DB, RHO))
_MAX_ALPHABETS = 16


def check_derivatives(
    *,
    q: Numbers = "4",
    esn0: Numbers = _ESN0,
    rho: Numbers = _RHO,
    m: OptionalNumbers = None,
    tolerance: float = 1e-8,
    format: Format = "table",
) -> int:
    """Set equations 11-16 and 23-26 of King, Ryan and Wesel (arXiv:2210.00026) against autodiff.

    Prints one row an equation, with its worst point over y and the grids. Exits 1 if any fails.

    Args:
        q: Numbers of tones.
        esn0: Es/N0 in dB.
        rho: Gallager's parameter, from -0.99 to 20.
        m: Divide by this M in equations 24-26, as printed, instead of by Q, as meant.
        tolerance: The largest relative error that passes.
    """
    alphabets = [require_integer("--q", each, least=2) for each in parse_ints(q, "--q")]
    require_at_most("--q", max(alphabets), MAX_TONES)
    require_at_most("the number of values of --q", len(alphabets), _MAX_ALPHABETS)
    grids = parse_floats(esn0, "--esn0"), parse_floats(rho, "--rho")
    divisor = None if m is None else parse_int(m, "--m")
    alphabets.sort(reverse=True)  # the largest first, since it is the one that may be refused
    audits = [audit_paper(each, *grids, m=divisor, tolerance=tolerance) for each in alphabets]
    rows = []
    for same_equation in zip(*audits, strict=True):
        worst = max(same_equation, key=lambda audit: audit.check.max_relative_error)
        rows.append(
            {
                "equation": worst.equation,
                "quantity": worst.quantity,
                "max_relative_error": worst.check.max_relative_error,
                "ok": worst.check.ok,
                "q": alphabets[[audit is worst for audit in same_equation].index(True)],
                "esn0_db": worst.esn0_db,
                "rho": worst.rho,
                "points": sum(audit.check.points for audit in same_equation),
                "unresolved": sum(audit.check.unresolved for audit in same_equation),
                "misprint": worst.misprint,
            }
        )
    print_rows(rows, format)
    if divisor is None:
        warn("equations 24-26 are checked with M read as Q; --m 256 checks them with M = 256")
    for row in rows:
        if row["unresolved"] == row["points"]:
            warn(f"equation {row['equation']} is within rounding of 0 on this whole grid: untested")
    return 0 if all(row["ok"] for row in rows) else 1
