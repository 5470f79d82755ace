"""Metrics fitted with no likelihood: their share of capacity, and their gain under a jammer.

Q = 4. The jammer hits a tenth of the symbols, 10 dB above the noise. The gain is for
paper-m2-crc3: by the RCU bound at FER 1e-3, and as frame errors on the same simulated frames.
"""

import functools
import time

import jax
from _counts import RUNS, Z_95, counts, curve

import qfsk_jax as qfsk

CODE = qfsk.named_code("paper-m2-crc3").code
CHANNELS = {"noncoherent": qfsk.Noncoherent(4, 5.0), "jammed": qfsk.Jammed(4, 5.5, 0.1, 10.0)}
FAMILIES = ("piecewise-linear", "network")
FER = 1e-3
FRAME = {"n": CODE.n, "bits": CODE.bits, "fer": FER}
LEVELS_DB = (7.0, 8.0, 9.0, 10.0)
FRAMES = 8192


@functools.cache
def fit(channel, family):
    jax.clear_caches()  # so that each time includes its compilation
    start = time.process_time()
    fitted = qfsk.fit_metric(jax.random.key(1), CHANNELS[channel], family)
    return fitted, time.process_time() - start


def shares():
    rows = []
    for channel in CHANNELS:
        scored = {family: fit(channel, family)[0].scores["fitted"] for family in FAMILIES}
        scored |= {name: fit(channel, "network")[0].scores[name] for name in ("envelope", "square")}
        rows += [
            {
                "channel": channel,
                "metric": name,
                "share": score.share_of_capacity,
                "stderr": score.share_stderr,
                "cpu_s": round(fit(channel, name)[1], 1) if name in FAMILIES else None,
            }
            for name, score in scored.items()
        ]
    return rows


def rivals():
    network = fit("jammed", "network")[0].metric
    return {"optimal": qfsk.optimal, "network": network, "envelope": qfsk.envelope}


def predict():
    rows = []
    for name, metric in rivals().items():
        found = qfsk.required_ebn0(
            CHANNELS["jammed"], metric=metric, integrator=qfsk.MonteCarlo(samples=2**18), **FRAME
        )
        assert found.holds, found.status_text
        rows.append({"metric": name, "ebn0_db": float(found.value), "stderr": float(found.stderr)})
    return rows


def simulate():
    simulation = qfsk.Simulation(
        CODE, channel=CHANNELS["jammed"], metric=rivals(), workers=1, out=RUNS / "fitted_metrics"
    )
    return [point.row() for point in simulation.run(LEVELS_DB, errors=FRAMES, max_frames=FRAMES)]


def main():
    jax.config.update("jax_enable_x64", True)
    print("| channel | metric | share of capacity, % | CPU seconds to fit |\n|---|---|---|---|")
    for row in counts("fitted_metrics_shares", shares):
        share = f"{100 * row['share']:.3f} ± {100 * Z_95 * row['stderr']:.3f}"
        print(f"| {row['channel']} | {row['metric']} | {share} | {row['cpu_s'] or ''} |")
    simulated = counts("fitted_metrics_simulated", simulate)
    levels = " | ".join(f"{level_db:g} dB" for level_db in LEVELS_DB)
    print(f"\n| metric | Eb/N0 by the bound, dB | {levels} |\n|{'---|' * (2 + len(LEVELS_DB))}")
    for row in counts("fitted_metrics_predicted", predict):
        errors = " | ".join(map(str, curve(simulated, metric=row["metric"]).errors))
        print(f"| {row['metric']} | {row['ebn0_db']:.2f} ± {Z_95 * row['stderr']:.2f} | {errors} |")


if __name__ == "__main__":
    main()
