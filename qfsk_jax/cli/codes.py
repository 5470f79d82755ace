"""`qfsk codes`."""

from ..codes.catalogue import catalogue
from ..codes.notation import format_polynomial
from .options import Format
from .output import print_rows


def codes(*, format: Format = "table") -> None:
    """List the catalogue of named codes, with each one's default list size and metric."""
    rows = [
        {
            "name": entry.name,
            "q": entry.code.q,
            "generators": " ".join(map(format_polynomial, entry.code.generators)),
            "crc": format_polynomial(entry.code.crc),
            "k": entry.code.k,
            "n": entry.code.n,
            "tail_biting": entry.code.tail_biting,
            "d_min": entry.d_min,
            "max_list": entry.max_list,
            "metric": entry.metric,
            "tones": entry.code.tones,
            "tone_map": entry.code.tone_map,
            "puncture": entry.code.options().get("puncture"),
        }
        for entry in catalogue()
    ]
    print_rows(rows, format)
