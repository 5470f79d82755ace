"""Plain binary Viterbi beside komm and GNU Radio's gr-trellis: one core, the same frames.

Needs `pip install komm` and Debian's `gnuradio`, which runs under the system's Python.
"""

import os
import subprocess
import tempfile
import time
from operator import itemgetter
from pathlib import Path

import jax
import komm
import numpy as np

import qfsk_jax as qfsk

BITS, EBN0_DB, FRAMES, TURNS = 128, 2.0, 8192, 8
GENERATORS = [(0o23, 0o35), (0o561, 0o753)]
SYSTEM_PYTHON = "/usr/bin/python3"


def timed(decode):
    """The decisions, and frames a second at the best of three runs."""
    seconds = []
    for _ in range(3):
        began = time.perf_counter()
        decisions = np.asarray(decode())
        seconds.append(time.perf_counter() - began)
    return decisions, len(decisions) / min(seconds)


def with_komm(code, received):
    # komm has the first coefficient in time as its lowest bit.
    taps = [[sum(bit << power for power, bit in enumerate(g)) for g in code.generators]]
    terminated = komm.TerminatedConvolutionalCode(komm.ConvolutionalCode(taps), BITS)
    decoder = komm.ViterbiDecoder(terminated, input_type="soft")
    return timed(lambda: decoder.decode(received[:1024]))


def with_gnuradio(code, generators, received):
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "received.npy"), received)
        script = Path(__file__).with_name("_gnuradio_viterbi.py")
        arguments = [SYSTEM_PYTHON, script, folder, *map(str, generators)]
        seconds = float(subprocess.check_output(arguments).split()[-1])
        return np.load(Path(folder, "decisions.npy"))[:, : code.k], len(received) / seconds


def compare(generators):
    code = qfsk.Code(2, [oct(generator) for generator in generators], k=BITS)
    channel = qfsk.Bpsk(2, qfsk.esn0_db_from_ebn0(EBN0_DB, code.bits, code.n))
    messages = jax.random.randint(jax.random.key(0), (FRAMES, BITS), 0, 2)
    outputs = channel.sample(jax.random.key(1), qfsk.encode(code, messages))
    # On a grid where float32 sums exactly, so that only an exact tie could part two decoders.
    scores = np.round(np.asarray(outputs) * 2**13) / 2**13
    loaded = jax.device_put(scores)
    decoders = {
        "qfsk-jax": lambda: timed(lambda: qfsk.decode(code, loaded).message),
        "komm": lambda: with_komm(code, scores[..., 0]),
        "gr-trellis": lambda: with_gnuradio(code, generators, scores[..., 0]),
    }
    # They take turns and keep their best, so that a slow spell of the machine favours none.
    turns = [{name: run() for name, run in decoders.items()} for _ in range(TURNS)]
    best = {name: max((turn[name] for turn in turns), key=itemgetter(1)) for name in decoders}
    ours, our_speed = best.pop("qfsk-jax")
    wrong = (ours != np.asarray(messages)).any(axis=1).sum()
    print(f"{code.states} states: qfsk-jax {our_speed:,.0f} frames/s, {wrong} frame errors")
    for name, (theirs, speed) in best.items():
        differ = (theirs != ours[: len(theirs)]).any(axis=1).sum()
        print(
            f"  {name}: {speed:,.0f} frames/s ({our_speed / speed:.1f} times slower); "
            f"{differ} of {len(theirs)} frames differ"
        )


if __name__ == "__main__":
    # Before the first array, which is when JAX starts its threads.
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    for pair in GENERATORS:
        compare(pair)
