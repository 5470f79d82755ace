"""`qfsk simulate`."""

from ..simulation.rare_simulation import RareSimulation
from ..simulation.simulation import Simulation
from .code_options import CodeOptions
from .options import Format, Numbers
from .output import print_rows
from .ranges import parse_floats
from .simulation_options import Points, SimulationOptions, run_with_progress


def simulate(
    *,
    ebn0: Numbers,
    code: CodeOptions = CodeOptions(),
    options: SimulationOptions = SimulationOptions(),
    format: Format = "table",
) -> None:
    """Simulate a code's frame error rate, with 95% intervals.

    A point with no errors has no fer; fer_high is its upper limit. For rates under about 1e-6,
    add --rare.

    Args:
        ebn0: Eb/N0 in dB: a value, a list or a range.
    """
    levels_db, stopping = parse_floats(ebn0, "--ebn0"), options.stopping()

    def run(simulation: Simulation | RareSimulation) -> Points:
        return simulation.run(levels_db, **stopping)  # pyright: ignore[reportArgumentType]

    points = run_with_progress(code.build(), code.entry(), options, run, format)
    print_rows([point.row() for point in points], format)
