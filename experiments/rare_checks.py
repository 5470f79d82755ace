"""Rare-event estimates against independent values, and how often their intervals hold the truth.

It prints from figures/data; `--recompute` runs everything again, in about 20 minutes of one core.
"""

import math
import time
from functools import partial

from _counts import RUNS, counts

import qfsk_jax as qfsk

SEEDS = range(1, 41)
SHORT = qfsk.Code(4, ["1,1,1", "1,a,1"], k=24, crc="1,0,0,a,b,1")
TAIL_BITING = qfsk.Code(2, ["0o15", "0o17"], k=32, crc="0x43", tail_biting=True, tones=4)

# From separate C++ and NumPy programs: code, list, Eb/N0, FER, its relative error, its method.
REFERENCES = [
    ("paper-m4-crc7", 2048, 6.25, 5.3e-5, 0.08, "plain frames"),
    ("paper-m4-crc7", 2048, 6.75, 5.7e-7, 0.12, "plain frames"),
    ("paper-m4-crc7", 2048, 7.25, 3.9e-9, 0.13, "splitting"),
    ("paper-m4-crc7", 16, 7.5, 2.55e-7, 0.04, "splitting"),
    ("paper-m2-crc3", 2048, 8.0, 1.93e-7, 0.05, "union bound"),
    ("paper-m2-crc3", 2048, 9.0, 1.07e-10, 0.02, "union bound"),
    ("paper-m2-crc0", 2048, 10.5, 6.2e-10, 0.02, "union bound"),
]
JAMMED = {"channel": "jammed", "metric": "self-normalised", "max_list": 16}
# Code, Eb/N0, settings, and the errors that plain frames are run to.
PLAIN = {
    "waterfall": (SHORT, 7.25, {"max_list": 64}, 1000),
    "jammed": (TAIL_BITING, 12.0, JAMMED, 1000),
    "tail-biting": (TAIL_BITING, 9.0, {"max_list": 16}, 100),
    "rayleigh": (SHORT, 11.5, {"channel": "rayleigh", "metric": "square", "max_list": 64}, 200),
    "hard decisions": (SHORT, 9.0, {"metric": "hard", "max_list": 64}, 200),
}
COVERED = {
    "floor": (qfsk.named_code("paper-m2-crc3").code, 9.0, {}),
    "waterfall": PLAIN["waterfall"][:3],
    "jammed": PLAIN["jammed"][:3],
}


def compared(name, code, ebn0_db, settings, truth, truth_error, method):
    began = time.process_time()
    (point,) = qfsk.simulate_rare(code, ebn0_db, precision=0.07, **settings)
    about = {"name": name, "max_list": settings["max_list"], "method": method}
    found = {"truth": truth, "truth_error": truth_error, "cpu_s": time.process_time() - began}
    return about | found | point.row()


def against_references():
    return [
        compared(name, qfsk.named_code(name).code, ebn0_db, {"max_list": max_list}, *truth)
        for name, max_list, ebn0_db, *truth in REFERENCES
    ]


def against_plain_frames():
    rows = []
    for name, (code, ebn0_db, settings, errors) in PLAIN.items():
        (plain,) = qfsk.simulate(
            code, ebn0_db, errors=errors, max_frames=3e8, out=RUNS / "rare_checks", **settings
        )
        truth = plain.fer, plain.errors**-0.5, "plain frames"
        rows.append(compared(name, code, ebn0_db, settings, *truth))
    return rows


def over_seeds(name):
    code, ebn0_db, settings = COVERED[name]
    points = (qfsk.simulate_rare(code, ebn0_db, seed=seed, **settings)[0] for seed in SEEDS)
    return [{"seed": s} | p.row() for s, p in zip(SEEDS, points, strict=True)]


def print_comparisons(rows):
    print("point | list | Eb/N0 | estimate | status | truth | method | standard errors apart")
    for row in rows:
        stderr = math.hypot(row["fer"] * row["relative_stderr"], row["truth"] * row["truth_error"])
        print(
            *(row[key] for key in ("name", "max_list", "ebn0_db")),
            f"{row['fer']:.3g} ± {row['relative_stderr']:.0%}",
            row["status"],
            f"{row['truth']:.3g} ± {row['truth_error']:.0%}",
            row["method"],
            f"{(row['fer'] - row['truth']) / stderr:+.1f}",
            sep=" | ",
        )


def print_coverage(truths):
    print("point | truth | mean estimate | intervals that hold it | too low | not ok")
    for name in COVERED:
        own, truth = counts(f"rare_seeds_{name}", partial(over_seeds, name)), truths[name]
        print(
            name,
            f"{truth:.3g}",
            f"{sum(row['fer'] for row in own) / len(own):.3g}",
            f"{sum(row['fer_low'] <= truth <= row['fer_high'] for row in own)} of {len(own)}",
            sum(row["fer_high"] < truth for row in own),
            sum(row["status"] != "ok" for row in own),
            sep=" | ",
        )


if __name__ == "__main__":
    plain_rows = counts("rare_against_plain", against_plain_frames)
    print_comparisons(counts("rare_against_references", against_references) + plain_rows)
    known = {"floor": 1.07e-10} | {row["name"]: row["truth"] for row in plain_rows}
    print_coverage(known)
