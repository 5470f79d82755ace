"""Envelope, square law or optimal? The loss that the RCU bound predicts, beside the loss simulated.

The code is paper-m4-crc7, and all three metrics decode the same frames.
"""

import math

import jax
import numpy as np
from _counts import FIGURES, RUNS, Z_95, counts, curve

import qfsk_jax as qfsk

CODE = qfsk.named_code("paper-m4-crc7").code
LABELS = {"envelope": "envelope $y$", "square": "square law $y^2$", "optimal": r"$\log I_0(y)$"}
METRICS = tuple(LABELS)
COLUMNS = ("fer", "db", "simulated_db", "margin_db")
FRAMES = {5.75: 100_000, 5.95: 400_000, 6.15: 1_500_000, 6.35: 3_500_000}
TARGETS = (1e-3, 3e-4, 1e-4)


def simulate():
    simulation = qfsk.Simulation(CODE, metric=list(METRICS), out=RUNS / "metric_losses")
    for ebn0_db, frames in FRAMES.items():
        simulation.run(ebn0_db, errors=frames, max_frames=frames)
    return [point.row() for point in simulation.points]


def predict():
    rows, channel = [], qfsk.Noncoherent(CODE.q, 0.0)
    for name in METRICS[1:]:
        for fer in TARGETS:
            frame = {"n": CODE.n, "bits": CODE.bits, "fer": fer}
            loss = qfsk.metric_loss(
                channel, qfsk.load_metric(name), baseline=qfsk.envelope, **frame
            )
            assert loss.holds, loss.status_text
            rows.append(
                {"metric": name, "fer": fer, "db": float(loss.value), "stderr": float(loss.stderr)}
            )
    return rows


def crossing(points, fer):
    """The Eb/N0 at `fer`, with log FER linear in dB, and its slope in each point's FER."""
    rates = np.array([point["fer"] for point in points])
    left = int(np.sum(rates > fer)) - 1
    if not 0 <= left < len(points) - 1:
        return None
    step_db = points[left + 1]["ebn0_db"] - points[left]["ebn0_db"]
    drop = math.log(rates[left] / rates[left + 1])
    share = math.log(rates[left] / fer) / drop
    slopes = np.zeros(len(points))
    slopes[left : left + 2] = np.array([1 - share, share]) * step_db / drop
    return points[left]["ebn0_db"] + share * step_db, slopes / rates


def simulated_loss(rows, name, fer):
    """The loss against envelope in dB, and its 95% margin by the delta method; None off the curves.

    The two curves share their frames; the interval of their difference gives the covariance.
    """
    own, base = ([row for row in rows if row["metric"] == each] for each in (name, "envelope"))
    crossings = crossing(own, fer), crossing(base, fer)
    if None in crossings:
        return None
    (own_db, own_slopes), (base_db, base_slopes) = crossings
    own_variance, base_variance = (
        np.array([point["fer"] / point["frames"] for point in points]) for points in (own, base)
    )
    widths = np.array([point["fer_difference_high"] - point["fer_difference_low"] for point in own])
    covariance = (own_variance + base_variance - (widths / (2 * Z_95)) ** 2) / 2
    variance = own_slopes**2 @ own_variance + base_slopes**2 @ base_variance
    return own_db - base_db, Z_95 * math.sqrt(variance - 2 * own_slopes * base_slopes @ covariance)


def draw(figure, rows, losses):
    top, bottom = figure.subplots(2, height_ratios=(3, 2))
    for index, (name, label) in enumerate(LABELS.items()):
        style, one = qfsk.series_style(index), curve(rows, metric=name)
        bars = np.abs(np.array([one.fer_low, one.fer_high]) - np.array([one.fer]))
        top.errorbar(one.ebn0_db, one.fer, bars, label=label, **style)
        if name == "envelope":
            continue
        own = [[loss[key] for key in COLUMNS] for loss in losses if loss["metric"] == name]
        fers, predicted_db, simulated_db, margins_db = np.array(own, float).T
        bottom.errorbar(fers, simulated_db, margins_db, **style | {"linestyle": "none"})
        bottom.plot(fers, predicted_db, linestyle="--", color=style["color"])
    top.set(yscale="log", xlabel="$E_b/N_0$ (dB)", ylabel="Frame error rate")
    top.legend(loc="lower left")
    bottom.set(xscale="log", xlabel="Frame error rate", ylabel="Loss against envelope (dB)")
    bottom.set_title("Dashes: RCU bound. Marks: simulated, 95% intervals", fontsize=8)
    bottom.invert_xaxis()


def main():
    jax.config.update("jax_enable_x64", True)
    rows = counts("metric_losses_simulated", simulate)
    losses = counts("metric_losses_predicted", predict)
    print("| metric | FER | predicted, dB | simulated, dB |\n|---|---|---|---|")
    for loss in losses:
        found = simulated_loss(rows, loss["metric"], loss["fer"])
        loss["simulated_db"], loss["margin_db"] = found or (None, None)
        simulated = "{:+.3f} ± {:.3f}".format(*found) if found else "not reached"
        predicted = f"{loss['db']:+.4f} ± {max(Z_95 * loss['stderr'], 1e-4):.4f}"
        print(f"| {loss['metric']} | {loss['fer']:.0e} | {predicted} | {simulated} |")
    with qfsk.paper_figure(4.6) as figure:
        draw(figure, rows, losses)
        qfsk.save_figure(figure, FIGURES / "metric_losses.png")


if __name__ == "__main__":
    main()
