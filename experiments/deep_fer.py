"""Three codes far below what plain frames reach, over the RCU bound and their union bounds."""

import jax
import numpy as np
from _counts import FIGURES, RUNS, counts
from paper_counts import error_rates
from record_counts import load

import qfsk_jax as qfsk

jax.config.update("jax_enable_x64", True)
# Eb/N0 and precision. A point of the record code, with its list of 2^20, takes minutes.
POINTS = {
    "paper-m2-crc7": dict.fromkeys([7.0, 7.5, 8.0, 8.5, 9.0], 0.15),
    "paper-m4-crc7": {6.75: 0.1, 7.25: 0.06, 7.75: 0.2, 8.25: 0.2},
    "record-q4-k64": {},
}


def rare_rows():
    rows = []
    for name, precisions in POINTS.items():
        entry = qfsk.named_code(name)
        settings = {"metric": entry.metric, "max_list": entry.max_list, "out": RUNS / "deep_fer"}
        simulation = qfsk.RareSimulation(entry.code, **settings)
        for ebn0_db, precision in precisions.items():
            (point,) = simulation.run(ebn0_db, precision=precision)
            rows.append({"name": name} | point.row())
    return rows


def union_rows():
    rows, levels_db = [], np.arange(6.0, 9.3, 0.25)
    for entry in map(qfsk.named_code, POINTS):
        metric, channel = qfsk.load_metric(entry.metric), qfsk.Noncoherent(4, 0.0)
        bound = qfsk.union_bound(entry.code, channel, ebn0_db=levels_db, metric=metric)
        about = {"name": entry.name, "max_weight": bound.max_weight}
        points = zip(levels_db, bound.fer, strict=True)
        rows += [about | {"ebn0_db": ebn0_db, "fer": fer} for ebn0_db, fer in points]
    return rows


def curve_of(plain, rare):
    columns = ("ebn0_db", "fer", "fer_low", "fer_high")
    return qfsk.FerCurve(
        **{key: [row[key] for row in plain + rare] for key in columns},
        is_rare=[False] * len(plain) + [True] * len(rare),
        status=["ok"] * len(plain) + [row["status"] for row in rare],
    )


def named(rows, name):
    return [row for row in rows if row["name"] == name]


if __name__ == "__main__":
    rare, unions = counts("deep_fer", rare_rows), counts("deep_union_bounds", union_rows)
    plain = counts("paper_fer", error_rates) + [{"name": "record-q4-k64"} | r for r in load()[0]]
    curves = {name: curve_of(named(plain, name), named(rare, name)) for name in POINTS}
    channel, levels_db = qfsk.Noncoherent(4, 0.0), np.arange(5.0, 8.6, 0.25)
    swept = qfsk.sweep(channel, ebn0_db=levels_db, n=138, bits=128)
    overlays = [qfsk.Overlay("RCU bound (n = 138)", levels_db, [row["fer"] for row in swept])]
    for name in POINTS:
        line = ([row[key] for row in named(unions, name)] for key in ("ebn0_db", "fer"))
        overlays.append(qfsk.Overlay("Truncated union bound", *line, curve=name))
    title, limits = "Noncoherent 4-FSK, 128 bits", {"xlim": (5, 9.25), "ylim": (1e-16, 1)}
    figure = qfsk.plot_fer_curves(curves, overlays, title=title, **limits)
    qfsk.save_figure(figure, FIGURES / "deep_fer.png")
    print("code | Eb/N0 | FER | status | erased share | FER over the union bound")
    for row in rare:
        (union,) = (r for r in named(unions, row["name"]) if r["ebn0_db"] == row["ebn0_db"])
        print(
            *(row[key] for key in ("name", "ebn0_db")),
            f"{row['fer']:.3g} ± {row['relative_stderr']:.0%}",
            row["status"],
            f"{(row['erased_fer'] or 0) / row['fer']:.0%}",
            f"{row['fer'] / union['fer']:.2f}",
            sep=" | ",
        )
