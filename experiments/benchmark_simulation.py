"""Frames a second and peak memory of `qfsk simulate`. Run it on an idle Linux machine.

With no option it prints the table of sizes. Each option instead prints our speed over another
program's, on one core, the two taking turns. Compiling is left out of every figure.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import qfsk_jax as qfsk

# Cores, code, Eb/N0 in dB, frames.
SIZES = [
    (1, "paper-m4-crc7", 6.5, 200_000),
    (1, "paper-m4-crc7", 6.5, 2_000_000),
    (2, "paper-m4-crc7", 6.5, 2_000_000),
    (1, "paper-m4-crc7 --decode-all", 6.5, 100_000),
    (1, "paper-m4-crc7 --k 64", 9.0, 500_000),
    (1, "paper-m4-crc7 --k 320", 9.0, 100_000),
    (1, "paper-m4-crc7 --k 640", 9.0, 50_000),
    (1, "paper-m2-crc8", 0.0, 512),  # nearly every frame runs to the end of its list
    (1, "paper-m2-crc8 --k 640", 0.0, 64),
]
AGAINST_YARDSTICK = [
    ("paper-m4-crc7", 6.5, 1_000_000),
    ("paper-m4-crc7", 5.5, 40_000),
    ("paper-m2-crc3", 7.0, 3_000_000),
]
AGAINST_RELEASE = [("record-q4-k64", 5.79, 40_000)]
TURNS = 2
THIS_CHECKOUT = str(Path(__file__).resolve().parent.parent)


def run(command, cores, path=""):
    """What a program prints as JSON, and its peak memory in MB."""
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    process = subprocess.Popen(
        list(map(str, command)),
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        cwd=tempfile.gettempdir(),
        env=os.environ | {"PYTHONPATH": path},
        preexec_fn=lambda: os.sched_setaffinity(0, allowed),
    )
    return json.load(process.stdout), os.wait4(process.pid, 0)[2].ru_maxrss / 1024


def simulate(code, ebn0_db, frames, cores=1, python=None):
    options = f"--code {code} --ebn0 {ebn0_db} --max-frames {frames} --errors 1e9 --format json"
    command = [python or sys.executable, "-m", "qfsk_jax", "simulate", *options.split()]
    (row,), megabytes = run(command, cores, "" if python else THIS_CHECKOUT)
    return row | {"megabytes": megabytes}


def run_yardstick(program, name, ebn0_db, frames):
    entry = qfsk.named_code(name)
    digits = ["".join(map(str, each)) for each in (*entry.code.generators, entry.code.crc)]
    return run([program, *digits, entry.code.k, ebn0_db, entry.max_list, entry.metric, frames], 1)[
        0
    ]


def print_ratios(cases, other, turns):
    print("code            Eb/N0     frames  ours, a second  theirs  ratio  mean ranks  peak MB")
    for case in cases:
        rows = [(simulate(*case), other(*case)) for _ in range(turns)]
        ours, theirs = (
            max(side, key=lambda r: r["frames_per_s"]) for side in zip(*rows, strict=True)
        )
        speed, their_speed = ours["frames_per_s"], theirs["frames_per_s"]
        print(
            f"{case[0]:15}{case[1]:6}{case[2]:11,}{speed:15,.0f}{their_speed:9,.0f}"
            f"{speed / their_speed:7.2f}{ours['mean_rank']:6.1f}{theirs['mean_rank']:6.1f}"
            f"{ours['megabytes']:9.0f}",
            flush=True,
        )


def print_sizes():
    print("cores  code                        Eb/N0     frames  mean rank   frames/s  peak MB")
    for cores, code, ebn0_db, frames in SIZES:
        row = simulate(code, ebn0_db, frames, cores)
        print(
            f"{cores:5}  {code:26} {ebn0_db:6} {frames:10,} {row['mean_rank']:10.2f} "
            f"{row['frames_per_s']:10,.0f} {row['megabytes']:8.0f}",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--yardstick",
        type=os.path.abspath,
        help="a program that takes G1 G2 CRC K EBN0_DB MAX_LIST METRIC FRAMES, and prints "
        "frames_per_s and mean_rank as JSON",
    )
    parser.add_argument("--release", type=os.path.abspath, help="another installation's Python")
    given = parser.parse_args()
    if given.yardstick:
        print_ratios(AGAINST_YARDSTICK, lambda *case: run_yardstick(given.yardstick, *case), TURNS)
    if given.release:
        print_ratios(AGAINST_RELEASE, lambda *case: simulate(*case, python=given.release), 1)
    if not given.yardstick and not given.release:
        print_sizes()
