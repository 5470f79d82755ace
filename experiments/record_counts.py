"""Simulate the designed codes and their rivals. `record.py` draws from these counts."""

from _counts import RUNS, counts

import qfsk_jax as qfsk

TARGET_FER = 1e-4
# Seed 1 chose among the candidates; this one played no part in that.
CONFIRMING_SEED = 2026
RECORD = qfsk.named_code("record-q4-k64")
MEMORY_4 = qfsk.Code(4, ["1,1,1,3,2", "1,2,1,2,3"], 64, "1,0,3,0,3,0,1", tail_biting=True)
MEMORY_5 = qfsk.Code(4, ["1,1,2,1,2,2", "1,0,1,1,3,2"], 64, "1,0,3,0,3,0,1", tail_biting=True)
# Code, largest list, and an Eb/N0 a little short of the target.
RIVALS = [
    (qfsk.named_code("paper-m4-crc7").code, 2048, 6.0),
    (MEMORY_4, 2048, 6.0),
    (MEMORY_4, 32768, 5.75),
    (MEMORY_5, 32768, 5.75),
    (RECORD.code, 2048, 5.75),
]


def simulation(code, max_list, seed):
    settings = {"metric": "optimal", "out": RUNS / "record"}
    return qfsk.Simulation(code, max_list=max_list, seed=seed, **settings)


def rows_of(code, max_list, points):
    about = {
        "q": code.q,
        "n": code.n,
        "bits": code.bits,
        "memory": code.memory,
        "crc_degree": code.crc_degree,
        "tail_biting": int(code.tail_biting),
        "max_list": max_list,
    }
    return [about | point.row() for point in points]


def record():
    run = simulation(RECORD.code, RECORD.max_list, CONFIRMING_SEED)
    run.run([5.7, 5.85], errors=100)
    run.run([5.25, 5.5], errors=150)
    return rows_of(RECORD.code, RECORD.max_list, run.points)


def rivals():
    rows = []
    for code, max_list, start_db in RIVALS:
        points = simulation(code, max_list, seed=1).bracket(
            TARGET_FER, start_db=start_db, errors=50
        )
        rows += rows_of(code, max_list, points)
    return rows


def larger_fields():
    rows = []
    for name, start_db in (("designed-q8-k43", 4.25), ("designed-q16-k32", 3.5)):
        entry = qfsk.named_code(name)
        run = simulation(entry.code, entry.max_list, CONFIRMING_SEED)
        rows += rows_of(entry.code, entry.max_list, run.bracket(TARGET_FER, start_db=start_db))
    return rows


def load():
    return [counts(f"codes_{task.__name__}", task) for task in (record, rivals, larger_fields)]


if __name__ == "__main__":
    load()
