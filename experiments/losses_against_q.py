"""What four metrics lose against the optimal one, from 2 to 4096 tones, by the RCU bound.

The frame holds 256 bits at rate 1/2 on the noncoherent channel, and the FER is 1e-4.
"""

import math

import jax
import numpy as np
from _counts import FIGURES

import qfsk_jax as qfsk

BITS, RATE, FER = 256, 0.5, 1e-4
ALPHABETS = 2 ** np.arange(1, 13)
METRICS = {
    "2-bit quantiser": qfsk.Quantised(2),
    "3-bit quantiser": qfsk.Quantised(3),
    "square law": qfsk.square,
    "envelope": qfsk.envelope,
}


def losses(metric):
    for q in ALPHABETS:
        frame = {"n": BITS / RATE / math.log2(q), "bits": BITS, "fer": FER}
        yield qfsk.metric_loss(qfsk.Noncoherent(q, 0.0), metric, **frame)


def main():
    jax.config.update("jax_enable_x64", True)
    with qfsk.paper_figure(3.3) as figure:
        axes = figure.subplots()
        print("Q".ljust(16), *(f"{q:8}" for q in ALPHABETS))
        for index, (name, metric) in enumerate(METRICS.items()):
            found = list(losses(metric))
            loss_db = np.array([loss.value for loss in found])
            assert all(loss.holds for loss in found), found
            print(name.ljust(16), *(f"{each:8.4f}" for each in loss_db))
            axes.errorbar(ALPHABETS, loss_db, label=name, **qfsk.series_style(index))
        axes.set_xscale("log", base=2)
        axes.set_xticks(ALPHABETS[1::2], map(str, ALPHABETS[1::2]))
        axes.set(yscale="log", xlabel="Number of tones $Q$", ylabel="Loss against optimal (dB)")
        axes.set_title(f"{BITS} bits, rate 1/2, FER $10^{{-4}}$", fontsize=8)
        figure.legend(loc="outside lower center", ncols=2)
        qfsk.save_figure(figure, FIGURES / "losses_against_q.png")


if __name__ == "__main__":
    main()
