"""The figures of King, Ryan and Wesel from our own counts, and the table of gaps."""

import jax
import numpy as np
from _counts import FIGURES, Z_95, curve
from paper_counts import BEST, CODES, OTHER_DECODERS, TARGET_FER, load

import qfsk_jax as qfsk

jax.config.update("jax_enable_x64", True)
CHANNEL = qfsk.Noncoherent(4, 0.0)
GAP_FERS = [3e-2, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4]


def gap(rows, entry, fer=TARGET_FER, bound="rcu", **settings):
    measured, code = curve(rows, name=entry.name, **settings), entry.code
    return qfsk.measure_gap(measured, CHANNEL, n=code.n, bits=code.bits, fer=fer, bound=bound)


def label(entry):
    return f"CRC {entry.code.crc_degree}" if entry.code.crc_degree else "No CRC"


def draw_error_rates(rows, memory):
    entries = [entry for entry in CODES if entry.code.memory == memory]
    curves = {label(entry): curve(rows, name=entry.name) for entry in entries}
    levels_db = np.arange(4.9, 6.0, 0.05)
    bounds = []
    for entry in entries:
        swept = qfsk.sweep(CHANNEL, n=entry.code.n, bits=entry.code.bits, ebn0_db=levels_db)
        bounds.append(qfsk.Overlay("RCU bounds", levels_db, [row["fer"] for row in swept]))
    gaps = [gap(rows, entry) for entry in entries]
    figure = qfsk.plot_fer_curves(curves, bounds, gaps, title=f"Memory {memory}, 4-FSK, 128 bits")
    qfsk.save_figure(figure, FIGURES / f"paper_memory_{memory}.png")


def draw_gaps(rows):
    with qfsk.paper_figure(3.6) as figure:
        panels = figure.subplots(1, 2, sharey=True)
        for axes, memory in zip(panels, (2, 4), strict=True):
            for index, entry in enumerate(entry for entry in CODES if entry.code.memory == memory):
                gaps = [gap(rows, entry, fer) for fer in GAP_FERS]
                centre, low, high = np.array(
                    [(g.gap_db, g.gap_low_db, g.gap_high_db) for g in gaps], float
                ).T
                bars = [centre - low, high - centre]
                axes.errorbar(
                    GAP_FERS, centre, bars, label=label(entry), **qfsk.series_style(index)
                )
            axes.set(xscale="log", xlabel="Frame error rate", xticks=[1e-2, 1e-3, 1e-4])
            axes.set_title(f"Memory {memory}", fontsize=9)
            axes.invert_xaxis()
        panels[0].set(ylabel="Gap from the RCU bound (dB)", ylim=(0, None))
        figure.legend(
            *panels[0].get_legend_handles_labels(),
            loc="outside lower center",
            ncols=4,
            columnspacing=1,
        )
        qfsk.save_figure(figure, FIGURES / "paper_gaps.png")


def draw_list_sizes(rows):
    with qfsk.paper_figure() as figure:
        axes = figure.add_subplot(xlabel="$E_b/N_0$ (dB)", ylabel="Mean list size", yscale="log")
        for index, name in enumerate(dict.fromkeys(row["name"] for row in rows), start=1):
            entry, own = qfsk.named_code(name), [row for row in rows if row["name"] == name]
            columns = ("ebn0_db", "mean_list_size", "mean_list_size_stderr")
            levels_db, sizes, stderr = np.array([[row[key] for key in columns] for row in own]).T
            axes.errorbar(
                levels_db, sizes, Z_95 * stderr, label=label(entry), **qfsk.series_style(index)
            )
        limits = {1: "1", 64: "$4^3$", 256: "$4^4$", 1024: "$4^5$", 2048: "cap"}
        for size in limits:
            axes.axhline(size, color="0.4", linewidth=0.6, dashes=(1, 2))
        axes.secondary_yaxis("right").set_yticks(list(limits), list(limits.values()))
        axes.set_title("Memory 4, largest list 2048", fontsize=9)
        figure.legend(loc="outside lower center", ncols=3)
        qfsk.save_figure(figure, FIGURES / "paper_list_sizes.png")


def show(found):
    return f"{found.gap_db:.2f} ({found.gap_low_db:.2f} to {found.gap_high_db:.2f})"


def print_tables(rows, other_rows, list_rows):
    print("| code | RCU (dB) | code (dB) | gap (dB) | gain of the CRC (dB) |")
    for entry in CODES:
        found = gap(rows, entry)
        bare = gap(rows, qfsk.named_code(f"paper-m{entry.code.memory}-crc0"))
        margin_db = np.hypot(*(each.gap_high_db - each.gap_low_db for each in (found, bare))) / 2
        gain = f"{bare.ebn0_db - found.ebn0_db:.2f} ± {margin_db:.2f}" * (entry.code.crc_degree > 0)
        levels = f"{found.bound_ebn0_db:.2f} | {found.ebn0_db:.2f}"
        print(f"| `{entry.name}` | {levels} | {show(found)} | {gain} |")
    for entry in map(qfsk.named_code, BEST):
        for metric, max_list in OTHER_DECODERS:
            found = gap(other_rows, entry, metric=metric, max_list=max_list)
            print(f"{entry.name}, {metric}, list {max_list}:", show(found))
        for bound in ("rcu-tilted", "normal"):
            print(f"{entry.name} from {bound}:", show(gap(rows, entry, bound=bound)))
    for row in list_rows:
        if row["ebn0_db"] in (0.0, 6.5):
            print(
                f"{row['name']} at {row['ebn0_db']} dB: "
                f"mean rank {row['mean_rank']:.3f} +- {Z_95 * row['mean_rank_stderr']:.3f}, "
                f"list {row['mean_list_size']:.3f} +- {Z_95 * row['mean_list_size_stderr']:.3f}"
            )


if __name__ == "__main__":
    fer_rows, other_rows, size_rows = load()
    draw_error_rates(fer_rows, 2)
    draw_error_rates(fer_rows, 4)
    draw_gaps(fer_rows)
    draw_list_sizes(size_rows)
    print_tables(fer_rows, other_rows, size_rows)
