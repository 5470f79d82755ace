"""The time that rare-event points take, and their saving over plain frames at equal error."""

import json
import os
import resource
import subprocess
import sys
import time

import qfsk_jax as qfsk

PRECISION = 0.15
TARGETS = [("paper-m2-crc3", 9.0), ("paper-m4-crc7", 7.25)]
SAVING_CODE, SAVING_DB = "paper-m4-crc7", [6.0, 6.5, 7.0, 7.5]


def cold_command(name, ebn0_db):
    """The whole command on all cores, with no compiled program kept from before."""
    words = f"simulate --code {name} --ebn0 {ebn0_db} --rare --precision {PRECISION} --format json"
    began = time.perf_counter()
    output = subprocess.check_output(
        [sys.executable, "-m", "qfsk_jax", *words.split()],
        env=os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false"},
    )
    seconds, (row,) = time.perf_counter() - began, json.loads(output)
    peak_mb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    estimate = f"{row['fer']:.2g} ± {row['relative_stderr']:.0%} ({row['status']})"
    print(f"{name} at {ebn0_db} dB: {estimate} in {seconds:.0f} s, at most {peak_mb:.0f} MB")


def savings():
    """Plain frames need 1 / (FER x error^2) for the same error. Compiling is left out of both."""
    code = qfsk.named_code(SAVING_CODE).code
    rare, plain = qfsk.RareSimulation(code), qfsk.Simulation(code)
    print(f"{SAVING_CODE}: Eb/N0 | FER | error | seconds | plain seconds | saving")
    for ebn0_db in SAVING_DB:
        (point,) = rare.run(ebn0_db, precision=PRECISION)
        (counted,) = plain.run(ebn0_db, errors=10**6, max_frames=2**18)
        plain_s = 1 / (point.fer * point.relative_stderr**2) / counted.frames_per_s
        found = f"{point.fer:.2g} | {point.relative_stderr:.0%} | {point.seconds:.1f}"
        print(f"{ebn0_db} | {found} | {plain_s:.2g} | {plain_s / point.seconds:.2g}")


if __name__ == "__main__":
    for target in TARGETS:
        cold_command(*target)
    savings()
