"""Simulate the 13 codes of King, Ryan and Wesel. `paper_figures.py` draws from these counts."""

from _counts import RUNS, counts

import qfsk_jax as qfsk

TARGET_FER = 1e-4
ERRORS = 200
CODES = [entry for entry in qfsk.catalogue() if entry.name.startswith("paper-")]
BEST = ("paper-m2-crc7", "paper-m4-crc7")
OTHER_DECODERS = (("square", 2048), ("envelope", 512))
LOW_EBN0_DB = [0.0, 2.0, 3.0, 4.0, 4.5]
HIGH_EBN0_DB = [5.0, 5.5, 6.0, 6.5, 7.0]


def rows_of(name, points, **settings):
    return [{"name": name, **settings, **point.row()} for point in points]


def bracket(name, **settings):
    simulation = qfsk.Simulation(qfsk.named_code(name).code, out=RUNS / "paper", **settings)
    return rows_of(name, simulation.bracket(TARGET_FER, start_db=5.0, errors=ERRORS), **settings)


def error_rates():
    return [row for entry in CODES for row in bracket(entry.name)]


def other_decoders():
    """The best code of each memory, decoded in two ways that could explain larger gaps."""
    return [
        row
        for name in BEST
        for metric, max_list in OTHER_DECODERS
        for row in bracket(name, metric=metric, max_list=max_list)
    ]


def list_sizes():
    rows = []
    for entry in CODES:
        if entry.code.memory == 4 and entry.code.crc_degree:
            simulation = qfsk.Simulation(entry.code, out=RUNS / "list-sizes")
            # A fixed number of frames: stopping on errors would favour runs of long lists.
            simulation.run(LOW_EBN0_DB, errors=10**9, max_frames=500)
            for ebn0_db, frames in zip(HIGH_EBN0_DB, [2e3, 2e4, 1e5, 5e6, 1e5], strict=True):
                simulation.run(ebn0_db, errors=10**9, max_frames=frames)
            rows += rows_of(entry.name, simulation.points)
    return rows


def load():
    tasks = {"fer": error_rates, "other_decoders": other_decoders, "list_sizes": list_sizes}
    return [counts(f"paper_{name}", task) for name, task in tasks.items()]


if __name__ == "__main__":
    load()
