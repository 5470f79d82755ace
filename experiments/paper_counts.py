"""Simulate the 13 codes of King, Ryan and Wesel. `paper_figures.py` draws from these counts."""

import json

from _counts import RUNS, counts

import qfsk_jax as qfsk

TARGET_FER = 1e-4
ERRORS = 200
CODES = [entry for entry in qfsk.catalogue() if entry.name.startswith("paper-")]
LOW_EBN0_DB = [0.0, 2.0, 3.0, 4.0, 4.5]
HIGH_EBN0_DB = [5.0, 5.5, 6.0, 6.5, 7.0]


def rows_of(name, points):
    return [
        {"name": name, **point.row(), "errors_by_list_size": json.dumps(point.errors_by_list_size)}
        for point in points
    ]


def error_rates():
    # The square-law run tests one explanation of the paper's larger gaps.
    runs = [(entry, "envelope") for entry in CODES] + [(qfsk.named_code("paper-m2-crc7"), "square")]
    rows = []
    for entry, metric in runs:
        simulation = qfsk.Simulation(entry.code, metric=metric, out=RUNS / "paper")
        rows += rows_of(entry.name, simulation.bracket(TARGET_FER, start_db=5.0, errors=ERRORS))
    return rows


def list_sizes():
    rows = []
    for entry in CODES:
        if entry.code.memory == 4 and entry.code.crc_degree:
            simulation = qfsk.Simulation(entry.code, out=RUNS / "list-sizes")
            # A fixed number of frames: stopping on errors would favour runs of long lists.
            simulation.run(LOW_EBN0_DB, errors=10**9, max_frames=500)
            for ebn0_db, frames in zip(HIGH_EBN0_DB, [2e3, 2e4, 1e5, 1e6, 1e5], strict=True):
                simulation.run(ebn0_db, errors=10**9, max_frames=frames)
            rows += rows_of(entry.name, simulation.points)
    return rows


def load():
    return counts("paper_fer", error_rates), counts("paper_list_sizes", list_sizes)


if __name__ == "__main__":
    load()
