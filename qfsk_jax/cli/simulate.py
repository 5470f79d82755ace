"""`qfsk simulate`."""

from .code_options import CodeOptions
from .options import Format, Numbers
from .output import print_rows
from .ranges import parse_floats
from .simulation_options import SimulationOptions, run_with_progress


def simulate(
    *,
    ebn0: Numbers,
    code: CodeOptions = CodeOptions(),
    options: SimulationOptions = SimulationOptions(),
    format: Format = "table",
) -> None:
    """Simulate a code's frame error rate, with exact 95% intervals.

    A point with no errors has no fer; fer_high is its upper limit.

    Args:
        ebn0: Eb/N0 in dB: a value, a list or a range.
    """
    levels_db, stopping = parse_floats(ebn0, "--ebn0"), options.stopping()
    points = run_with_progress(
        code.build(), code.entry(), options, lambda sim: sim.run(levels_db, **stopping), format
    )
    print_rows([point.row() for point in points], format)
