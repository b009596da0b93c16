"""The solver beside CasADi and GRAPE, then its threads, memory, slow cases and start-up."""

from timing import median_time, random_gates, timed  # isort: skip

import os
import subprocess
import sys
import tempfile
import tracemalloc

import numpy as np
import peers

import spintoc

RATIO = 0.2514


def against_peers():
    pairs = random_gates(20).swapaxes(0, 1)
    ours = np.array([spintoc.solve(RATIO, *pair).time for pair in pairs])
    casadi, rng = peers.Casadi([1, RATIO]), np.random.default_rng(0)
    results = {
        "CasADi": np.array([timed(casadi.shortest, pair, 4, rng) for pair in pairs]),
        "GRAPE": np.array([timed(peers.grape, RATIO, pair) for pair in pairs[:5]]),
    }
    for name, (seconds, found) in ((name, table.T) for name, table in results.items()):
        excess = found / ours[: len(found)] - 1
        print(
            f"{name}: median {np.median(seconds):.3f} s; longer than ours by {excess.min():.1e} "
            f"at least, {np.median(excess):.1e} typically; over 1 % in {sum(excess > 0.01)} "
            f"of {len(excess)}"
        )
    baseline = np.median(results["CasADi"][:, 0])
    one = np.median([median_time(50, spintoc.solve, RATIO, *pair) for pair in pairs])
    print(f"solve: {one * 1e6:.0f} us, {baseline / one:,.0f} times CasADi's rate")
    gates = random_gates(100_000)
    for ratio in (RATIO, 0.94, -0.10):
        each = median_time(3, spintoc.solve_many, ratio, *gates, threads=1) / 1e5
        beside = f", {baseline / each:,.0f} times CasADi's rate" * (ratio == RATIO)
        print(f"solve_many at {ratio}, one thread: {each * 1e6:.2f} us a target{beside}")


def scaling():
    gates = random_gates(1_000_000)
    tenth = median_time(3, spintoc.solve_many, RATIO, *gates[:, :100_000], threads=1)
    one, two = (median_time(3, spintoc.solve_many, RATIO, *gates, threads=n) for n in (1, 2))
    print(
        f"1e6 targets take {one / tenth:.2f} times 1e5; two threads are {one / two:.2f} times one"
    )
    tracemalloc.start()
    spintoc.solve_many(RATIO, *gates)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"1e6 targets: {peak / 1e6:.0f} MB beside {gates.nbytes / 1e6:.0f} MB of input")


def slowest():
    for ratio in (RATIO, 0.94, -0.10):
        pairs = random_gates(20_000).swapaxes(0, 1)
        first = np.array([timed(spintoc.solve, ratio, *pair)[0] for pair in pairs])
        worst = max(median_time(5, spintoc.solve, ratio, *pairs[k]) for k in first.argsort()[-200:])
        print(f"slowest of 20 000 at {ratio}: {worst * 1e6:.0f} us for solve")


def whole_process():
    for gates in ("y180,I", "H,T"):
        with tempfile.TemporaryDirectory() as folder:
            command = [
                sys.executable,
                "-m",
                "spintoc",
                "design",
                "--spins=1H,13C",
                "--max-field=500uT",
            ]
            command += [f"--gates={gates}", "--out=pulse.csv"]
            options = {"cwd": folder, "env": os.environ | {"NUMBA_CACHE_DIR": folder}}
            options |= {"check": True, "capture_output": True}
            first = timed(subprocess.run, command, **options)[0]
            warm = median_time(3, subprocess.run, command, **options)
            plot = median_time(3, subprocess.run, [*command, "--plot=pulse.png"], **options)
        print(f"design {gates}: first {first:.2f} s, warm {warm:.2f} s, with plot {plot:.2f} s")


if __name__ == "__main__":
    against_peers()
    scaling()
    slowest()
    whole_process()
