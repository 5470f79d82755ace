"""`qfsk design generators`."""

import itertools

from ..codes.notation import format_polynomial
from ..design import generator_search
from ..progress_bar import ProgressBar
from .options import Format, Numbers, OptionalNumbers
from .output import print_rows, warn
from .ranges import parse_int, parse_ints


def design_generators(
    *,
    q: Numbers,
    memory: Numbers,
    outputs: Numbers = "2",
    tones: int | None = None,
    puncture: str | None = None,
    keep: int = 1,
    trials: OptionalNumbers = None,
    seed: int = 0,
    format: Format = "table",
) -> None:
    """Find the non-catastrophic code with the largest free distance, then the fewest events.

    Parameters
    ----------
    q
        The field's size: 2, 4, ... 256.
    memory
        The encoder's memory, in symbols.
    outputs
        The number of generators; before puncturing, the rate is its inverse.
    tones
        The channel's alphabet, a power of --q. Distances count tones.
    puncture
        A repeating pattern over the tones, such as 1110; 0 drops one.
    keep
        How many of the best codes to print, each with a different spectrum.
    trials
        The most codes to try. If there are more, that many are drawn at random.
    seed
        Seeds the random draw.
    """
    budget = None if trials is None else parse_int(trials, "--trials")
    sizes = parse_ints(q, "--q"), parse_ints(memory, "--memory"), parse_ints(outputs, "--outputs")
    for size in itertools.product(*sizes):
        generator_search.searchable_shape(*size, tones, puncture)
    rows = []
    for size in itertools.product(*sizes):
        with ProgressBar("preparing") as progress:
            design = generator_search.design_generators(
                *size,
                tones=tones,
                puncture=puncture,
                keep=keep,
                trials=budget,
                seed=seed,
                progress=progress,
            )
        if not design.exhaustive:
            warn(
                f"not exhaustive for q = {size[0]}, memory {size[1]}: the best of "
                f"{design.trials:,} random codes (seed {seed}); better ones may exist"
            )
        rows += [
            {
                **dict(zip(("q", "memory", "outputs"), size, strict=True)),
                "generators": " ".join(map(format_polynomial, found.generators)),
                "d_free": found.d_free,
                **dict(
                    zip(("events", "events_plus_1", "events_plus_2"), found.events, strict=True)
                ),
                "exhaustive": design.exhaustive,
            }
            for found in design.codes
        ]
    print_rows(rows, format)
