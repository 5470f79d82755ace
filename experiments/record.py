"""The record code against the bounds, and gap against decoding cost for it and its rivals."""

import jax
import numpy as np
from _counts import FIGURES, counts, curve
from paper_counts import error_rates
from record_counts import RECORD, TARGET_FER, load

import qfsk_jax as qfsk

jax.config.update("jax_enable_x64", True)
SETTINGS = ("q", "n", "bits", "memory", "crc_degree", "tail_biting", "max_list")


def summarise(rows):
    """Each code's settings, gaps and cost."""
    for values in dict.fromkeys(tuple(row[key] for key in SETTINGS) for row in rows):
        about = dict(zip(SETTINGS, values, strict=True))
        own = [row for row in rows if about.items() <= row.items()]
        channel, size = (
            qfsk.Noncoherent(about["q"], 0.0),
            {key: about[key] for key in ("n", "bits")},
        )
        gap, to_converse = (
            qfsk.measure_gap(curve(own), channel, fer=TARGET_FER, bound=bound, **size)
            for bound in ("rcu", "converse")
        )
        rank = np.interp(gap.ebn0_db, *np.array([(r["ebn0_db"], r["mean_rank"]) for r in own]).T)
        steps = about["n"] // 2
        forward_steps = steps + about["tail_biting"] * 6 * about["memory"]
        branches = about["q"] * (forward_steps * about["q"] ** about["memory"] + steps * rank)
        yield about | {"gap": gap, "to_converse": to_converse, "rank": rank, "branches": branches}


def draw_costs(codes):
    with qfsk.paper_figure(3.6) as figure:
        axes = figure.add_subplot(xscale="log", xlabel="Mean trellis branches visited a frame")
        axes.set_ylabel("Gap from the RCU bound (dB)")
        for index, code in enumerate(codes):
            gap, ending = code["gap"], "TB" if code["tail_biting"] else "ZT"
            bars = [[gap.gap_db - gap.gap_low_db], [gap.gap_high_db - gap.gap_db]]
            power = code["max_list"].bit_length() - 1
            label = f"{ending} {code['memory']} + {code['crc_degree']}, list $2^{{{power}}}$"
            style = qfsk.series_style(index)
            axes.errorbar(code["branches"], gap.gap_db, bars, label=label, linestyle="", **style)
        converse_db = min(code["gap"].gap_db - code["to_converse"].gap_db for code in codes)
        for level_db, name, dashes in (
            (0, "RCU bound", (4, 2)),
            (converse_db, "Meta-converse", (1, 1.5)),
        ):
            axes.axhline(level_db, color="0.3", linewidth=0.8, dashes=dashes, label=name)
        axes.set_title("FER $10^{-4}$; labels give memory + CRC degree", fontsize=9)
        figure.legend(loc="outside lower center", ncols=2, labelspacing=0.3)
        qfsk.save_figure(figure, FIGURES / "gap_against_cost.png")


def draw_record(rows, gap):
    paper = curve(counts("paper_fer", error_rates), name="paper-m4-crc7")
    curves = {"record-q4-k64 (n = 138)": curve(rows), "paper-m4-crc7 (n = 150)": paper}
    levels_db, size = np.arange(4.9, 6.0, 0.05), {"n": RECORD.code.n, "bits": RECORD.code.bits}
    overlays = []
    for bound, label in (("rcu", "RCU bound"), ("converse", "Meta-converse")):
        swept = qfsk.sweep(qfsk.Noncoherent(4, 0.0), ebn0_db=levels_db, bound=bound, **size)
        overlays.append(
            qfsk.Overlay(f"{label} (n = 138)", levels_db, [row["fer"] for row in swept])
        )
    figure = qfsk.plot_fer_curves(curves, overlays, [gap], title="Noncoherent 4-FSK, 128 bits")
    qfsk.save_figure(figure, FIGURES / "record.png")


if __name__ == "__main__":
    record_rows, rival_rows, field_rows = load()
    quaternary = list(summarise(rival_rows + record_rows))
    draw_costs(quaternary)
    draw_record(record_rows, quaternary[-1]["gap"])
    print(*SETTINGS, "Eb/N0", "gap", "from the converse", "mean rank", "branches", sep=" | ")
    for code in [*quaternary, *summarise(field_rows)]:
        gap = code["gap"]
        print(
            *(code[key] for key in SETTINGS),
            f"{gap.ebn0_db:.2f}",
            f"{gap.gap_db:.3f} ({gap.gap_low_db:.3f} to {gap.gap_high_db:.3f})",
            f"{code['to_converse'].gap_db:.2f}",
            f"{code['rank']:.1f}",
            f"{code['branches']:.2g}",
            sep=" | ",
        )
