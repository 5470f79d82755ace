"""Time the bounds: a compiled sweep, its growth with Q and with size, a cold start, and a direct
four-dimensional NumPy quadrature of equal accuracy. Run it on idle cores.
"""

import math
import os
import resource
import subprocess
import sys
import tempfile
import time

import jax
import numpy as np
from scipy.optimize import newton
from scipy.special import erfcx, i0e

import qfsk_jax as qfsk

N, BITS, EBN0_DB = 150, 128, 6.0
ESN0 = 10 ** (EBN0_DB / 10) * BITS / N
# About the capacity limit at rate 0.43, by Q.
LOWEST_EBN0_DB = {2: 7.0, 4: 4.5, 64: 1.5, 4096: 0.5}
# How many points to time, a metric and a channel.
SWEEPS = [
    (100, "optimal", "noncoherent"),
    (100, "envelope", "noncoherent"),
    (100, "square", "noncoherent"),
    (100, "quantised:3", "noncoherent"),
    (100, "envelope", "jammed"),
    (20, "square", "jammed:0.001:30"),
]
# The sweeps take turns, so that a slow spell of the machine spoils one round and not one sweep.
ROUNDS = 7
# The direct rule gets the fewest nodes that bring it this close to the RCU at that one point,
TOLERANCES = (1e-5, 1e-9)
# and then the fewest that give it our own accuracy in E0 and its derivatives at each of these.
OUR_ACCURACY, ESN0_RANGE_DB = 2e-9, (15, 10, 5, 0)


def seconds(work, repeats=3):
    """The least wall-clock time of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def sweep(q, points, metric="optimal", channel="noncoherent"):
    """Rate 0.43 at ten lengths, over 4 dB upwards of the capacity limit."""
    ebn0_db = LOWEST_EBN0_DB[q] + np.linspace(0, 4, points // 10)
    grid = {"n": range(50, 550, 50), "rate": 0.43, "ebn0_db": ebn0_db}
    return qfsk.sweep(qfsk.load_channel(channel, q), **grid, metric=qfsk.load_metric(metric))


def milliseconds_a_point(q, points, *names):
    sweep(q, 10, *names)
    return seconds(lambda: sweep(q, points, *names), repeats=1) * 1000 / points


def direct_cumulants(rho, nodes, esn0=ESN0):
    """E0, E0', E0'' and omega'' for Q = 4, summed over a Gauss rule in all four envelopes."""
    points, weights = np.polynomial.legendre.leggauss(nodes)
    amplitude, s = math.sqrt(2 * esn0), 1 / (1 + rho)
    x = (points + 1) / 2 * (amplitude + 7.5)
    mass = weights * x * np.exp(-x * x / 2)
    mass /= mass.sum()
    log_ratio = np.log(i0e(amplitude * x)) + amplitude * x - esn0
    one = [np.exp(s * log_ratio) * log_ratio**power / 4 for power in range(3)]
    three = [np.add.outer(np.add.outer(term, term), term) for term in one]
    mass_of_three = np.einsum("i,j,k->ijk", mass, mass, mass)
    sums = np.zeros(4)
    for node in range(nodes):
        total, first, second = (rest + term[node] for rest, term in zip(three, one, strict=True))
        log_total, mean = np.log(total), first / total
        tilted = mass[node] * mass_of_three * np.exp((1 + rho) * log_total)
        slope = log_total - s * mean
        sums += [np.sum(tilted * term) for term in (1, slope, slope**2, second / total - mean**2)]
    _, slope, square, omega_second = sums / sums[0]
    return -math.log(sums[0]), -slope, slope**2 - square - s**3 * omega_second, omega_second


def direct_rcu(nodes):
    """The saddlepoint RCU for 0 < rho < 1, with one pass over the grid a Newton step."""
    rate, latest = BITS * math.log(2) / N, {}

    def excess(rho):
        latest.update(rho=rho, cumulants=direct_cumulants(rho, nodes))
        return latest["cumulants"][1] - rate

    newton(excess, 0.4, lambda _: latest["cumulants"][2], tol=1e-9)
    rho, (e0, _, e0_second, omega_second) = latest["rho"], latest["cumulants"]
    theta = ((1 + rho) / math.sqrt(2 * math.pi * N * omega_second)) ** rho / math.sqrt(1 + rho)
    tails = erfcx(np.array([rho, 1 - rho]) * math.sqrt(-N * e0_second / 2)).sum() / 2
    return theta * tails * math.exp(-N * (e0 - rho * rate))


def is_as_accurate(nodes, esn0_db, rho=0.4):
    ours = qfsk.gallager_e0(qfsk.Noncoherent(4, float(esn0_db)), rho)
    values = [each.value for each in (ours.e0, ours.e0_prime, ours.e0_second, ours.omega_second)]
    direct = direct_cumulants(rho, nodes, 10 ** (esn0_db / 10))
    return np.abs(np.subtract(direct, values)).max() < OUR_ACCURACY


def cold_command(points, metric="optimal"):
    """The time of `qfsk bounds` in a new process with an empty compilation cache."""
    grid = f"--n 50:500:50 --rate 0.43 --ebn0 4.5:{8.5 - 40 / points:g}:{40 / points:g}"
    grid += f" --metric {metric}"
    command = [sys.executable, "-m", "qfsk_jax", "bounds", *grid.split(), "--format", "csv"]
    with tempfile.TemporaryDirectory() as cache:
        start = time.perf_counter()
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": cache}
        output = subprocess.run(command, env=environment, capture_output=True, check=True).stdout
        assert len(output.splitlines()) == points + 1
        return time.perf_counter() - start


def main():
    # First, while this process is small: a child's peak memory starts from its parent's.
    print(f"cold qfsk bounds, 1,000 points: {cold_command(1000):.1f} s")
    print(f"the same with the square law: {cold_command(1000, 'square'):.1f} s")
    print(f"cold qfsk bounds, 10,000 points: {cold_command(10_000):.1f} s")
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    print(f"peak memory of those: {peak / (2**20 if sys.platform == 'darwin' else 2**10):.0f} MB")

    jax.config.update("jax_enable_x64", True)
    print("ms a point in a compiled sweep, least (and median), at Q =", *LOWEST_EBN0_DB)
    rounds = [
        [[milliseconds_a_point(q, *case) for q in LOWEST_EBN0_DB] for case in SWEEPS]
        for _ in range(ROUNDS)
    ]
    for (_, *names), times in zip(SWEEPS, np.transpose(rounds, (1, 2, 0)), strict=True):
        print(*names, *(f"{each.min():.1f} ({np.median(each):.1f})" for each in times))
    each = seconds(lambda: sweep(4, 1000)) / 1000
    growth = seconds(lambda: sweep(4, 10_000), repeats=1) / (1000 * each)
    print(f"ten times the points: {growth:.1f} times as long")

    channel = qfsk.Noncoherent(4, 10 * math.log10(ESN0))
    ours = float(qfsk.fer_bound(channel, n=N, bits=BITS).value)
    criteria = {
        f"{tolerance:g} at one point": lambda n, t=tolerance: abs(direct_rcu(n) / ours - 1) < t
        for tolerance in TOLERANCES
    }
    criteria["our accuracy from 0 to 15 dB"] = lambda n: all(
        is_as_accurate(n, esn0_db) for esn0_db in ESN0_RANGE_DB
    )
    for name, is_enough in criteria.items():
        nodes = next(filter(is_enough, range(12, 100, 4)))
        direct = seconds(lambda nodes=nodes: direct_rcu(nodes))
        print(
            f"direct quadrature, {name} ({nodes}^4 nodes): {direct * 1e3:.0f} ms, "
            f"{direct / each:.0f} times slower"
        )


if __name__ == "__main__":
    main()
