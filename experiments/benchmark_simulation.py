"""Frames a second and peak memory of `qfsk simulate`. Run it on an idle Linux machine."""

import json
import os
import subprocess
import sys

# Cores, code, Eb/N0 in dB, frames.
CASES = [
    (1, "paper-m2-crc3", 7.0, 2_000_000),
    (1, "paper-m4-crc7", 6.5, 100_000),
    (1, "paper-m4-crc7", 6.5, 1_000_000),
    (2, "paper-m4-crc7", 6.5, 2_000_000),
    (1, "paper-m4-crc7", 5.5, 60_000),
    (1, "paper-m2-crc8", 0.0, 1_000),  # nearly every frame runs to the end of its list
    (1, "paper-m4-crc7 --k 64", 9.0, 500_000),
    (1, "paper-m4-crc7 --k 320", 9.0, 100_000),
    (1, "paper-m4-crc7 --k 640", 9.0, 50_000),
    (1, "paper-m2-crc8 --k 640", 0.0, 128),
]


def measure(cores, code, ebn0_db, frames):
    options = f"--code {code} --ebn0 {ebn0_db} --max-frames {frames} --errors 1e9 --format json"
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    process = subprocess.Popen(
        [sys.executable, "-m", "qfsk_jax", "simulate", *options.split()],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: os.sched_setaffinity(0, allowed),
    )
    (row,) = json.load(process.stdout)
    return row, os.wait4(process.pid, 0)[2].ru_maxrss / 1024


if __name__ == "__main__":
    print("cores  code                    Eb/N0     frames  mean rank   frames/s  peak MB")
    for cores, code, ebn0_db, frames in CASES:
        row, megabytes = measure(cores, code, ebn0_db, frames)
        print(
            f"{cores:5}  {code:22} {ebn0_db:6} {frames:10,} {row['mean_rank']:10.2f} "
            f"{row['frames_per_s']:10,.0f} {megabytes:8.0f}",
            flush=True,
        )
