"""How long `qfsk` keeps its user waiting, as a share of the time that another installation takes.

    python experiments/benchmark_startup.py OTHER/bin/python [help] [bound] [compare]

Run it on an idle Linux machine. The two take turns, and each keeps its best time.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

# Arguments, turns, and whether the compilation cache is filled first.
CASES = {
    "help": ("--help", 3, True),
    "bound": ("bounds --q 4 --n 150 --bits 128 --ebn0 6", 3, True),
    "compare": ("compare", 1, False),
}
THIS_CHECKOUT = str(Path(__file__).resolve().parent.parent)


def seconds(python, arguments, folder, environment):
    """Elapsed and processor time."""
    started, before = time.perf_counter(), os.times()
    subprocess.run(
        [python, *arguments], cwd=folder, env=environment, check=True, capture_output=True
    )
    after = os.times()
    return time.perf_counter() - started, sum(after[2:4]) - sum(before[2:4])


def measure(other_python, line, turns, is_cached):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("JAX_", "PYTHONPATH"))}
    arguments = ["-m", "qfsk_jax", *line.split()]
    with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
        sides = [
            (
                sys.executable,
                ours,
                inherited | {"XDG_CACHE_HOME": ours, "PYTHONPATH": THIS_CHECKOUT},
            ),
            (other_python, theirs, inherited | {"XDG_CACHE_HOME": theirs}),
        ]
        # Bytecode and matplotlib's list of fonts belong to installing, so neither is timed.
        warm_up = arguments if is_cached else ["-c", "from qfsk_jax import *"]
        for python, *place in sides:
            seconds(python, warm_up, *place)
        times = [
            [seconds(python, arguments, *place) for python, *place in sides] for _ in range(turns)
        ]
    return [min(side) for side in zip(*times, strict=True)]


if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(CASES):
        sys.exit(__doc__)
    other_python = os.path.abspath(sys.argv[1])
    print("command    this, s  other, s  ratio  ratio of processor time")
    for name in sys.argv[2:] or CASES:
        (ours, our_cpu), (theirs, their_cpu) = measure(other_python, *CASES[name])
        print(
            f"{name:9}{ours:9.2f}{theirs:10.2f}{ours / theirs:7.2f}{our_cpu / their_cpu:7.2f}",
            flush=True,
        )
