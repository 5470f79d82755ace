"""What the best 1- to 4-bit quantisers lose against the optimal metric, by the RCU bound.

Q = 4, 128 bits in 150 symbols, FER 1e-4. Each is fitted where it will work: at the Es/N0 and the
rho at which the uniform quantiser of as many bits meets the target.
"""

import jax
from _counts import Z_95, counts

import qfsk_jax as qfsk

FRAME = {"n": 150, "bits": 128, "fer": 1e-4}


def required(metric):
    # The bound draws its own samples, none of which the fit has seen.
    solution = qfsk.required_ebn0(qfsk.Noncoherent(4, 0.0), metric=metric, **FRAME)
    assert solution.holds, solution.status_text
    return solution


def compute():
    rows, best_db = [], required(qfsk.optimal).value
    for bits in (1, 2, 3, 4):
        uniform = required(qfsk.Quantised(bits))
        esn0_db = float(qfsk.esn0_db_from_ebn0(uniform.value, FRAME["bits"], FRAME["n"]))
        channel, rho = qfsk.Noncoherent(4, round(esn0_db, 1)), round(float(uniform.rho), 2)
        metric = qfsk.fit_metric(jax.random.key(1), channel, f"quantiser:{bits}", rho=rho).metric
        fitted = required(metric)
        row = {"bits": bits, "esn0_db": float(channel.esn0_db), "rho": rho}
        for name, solution in (("fitted", fitted), ("uniform", uniform)):
            row[f"{name}_loss_db"] = float(solution.value - best_db)
            row[f"{name}_stderr_db"] = float(solution.stderr)
        for name in ("thresholds", "scores"):
            row[name] = [round(value, 3) for value in getattr(metric.function, name).tolist()]
        rows.append(row)
    return rows


def main():
    jax.config.update("jax_enable_x64", True)
    print("| bits | fitted, dB | `quantised:BITS`, dB | fitted thresholds, noise sigmas |")
    print("|---|---|---|---|")
    for row in counts("quantiser_losses", compute):
        losses = (
            f"{row[f'{name}_loss_db']:.3f} ± {max(Z_95 * row[f'{name}_stderr_db'], 1e-3):.3f}"
            for name in ("fitted", "uniform")
        )
        thresholds = " ".join(f"{value:.2f}" for value in row["thresholds"])
        print(f"| {row['bits']} | {' | '.join(losses)} | {thresholds} |")


if __name__ == "__main__":
    main()
