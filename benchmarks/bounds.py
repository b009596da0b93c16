"""How near the lower bounds come to the pulses found, and what they cost.

Arguments choose among `table`, `random` and `share`; by default all run. Times are CPU times.
"""

from timing import random_gates  # isort: skip

import sys
import time

import numpy as np

import spintoc
from spintoc.pulses import bounds

J = {"coupling": "221.9Hz"}
SLOW = {"sample_rate": "1MHz"}
# Spins, gates, field limit, other options, and the bound in microseconds by a separate program.
TABLE = [
    ("1H,13C,31P", "x90,I,I", "500uT", {}, 79.2),
    ("1H,13C,31P", "I,x90,y90", "500uT", {}, 153.8),
    ("1H,13C,15N", "y180,I,I", "500uT", {}, 86.9),
    ("1H,13C", "y180,I", "500uT", {"amplitude_error": "2%", "max_infidelity": 1e-5}, 120.2),
    ("1H,13C", "y180,I", "500uT", {"amplitude_error": "2%", "max_infidelity": 5e-5}, 95.8),
    ("1H,13C", "y180,I", "500uT", {"coil_error": "1%"}, 83.8),
    ("1H,13C", "y180,I", None, {"coil_limit": "500uT,500uT,0"}, 59.0),
    ("1H,13C", "y180,I", "500uT", J, 127.4),
    ("1H,13C", "y180,I", "500uT", J | {"max_infidelity": 1e-5}, 123.2),
    ("1H,13C", "y180,I", "500uT", J | {"max_infidelity": 1e-4}, 107.1),
    ("1H,13C", "x90,I", "50uT", J | SLOW, 1198),
    ("1H,13C", "x90,I", None, J | SLOW | {"coil_limit": "100uT"}, 368),
    ("1H,13C", "I,x90", "200uT", J | {"max_infidelity": 1e-5}, 316),
    ("1H,13C", "CNOT", "50uT", J | SLOW, 2345),
    ("1H,13C", "CNOT", "100uT", J | SLOW, 2302),
    ("1H,13C", "CNOT", "500uT", J | {"sample_rate": "2MHz"}, 2261),
]
OTHER_KINDS = [
    ("1H,13C,31P", "x90,I,I", "500uT", {"rise_time": "5us"}),
    ("1H,13C,31P", "x90,I,I", None, {"coil_limit": "500uT"}),
    ("1H,13C,31P", "x90,I,I", "500uT", {"dc_pulses": 10}),
    ("1H,13C,31P", "x90,I,I", "500uT", {"amplitude_error": "1%"}),
    ("1H,13C,31P", "x90,I,I", "500uT", {"coupling": "20Hz", "max_infidelity": 1e-4}),
    ("1H,13C", "y180,any", "500uT", J),
]
NUCLEI = ["13C", "15N", "19F", "29Si", "31P"]


def cpu_time(function, *arguments, **options):
    start = time.process_time()
    result = function(*arguments, **options)
    return time.process_time() - start, result


def measured(spins, gates, field, options):
    """Return a pulse, its best bound and that bound's seconds, and the default bound's share."""
    whole, pulse = cpu_time(spintoc.design, spins, gates, field, **options)
    problem = pulse.problem
    quick = bounds.quick_bound(problem)
    usual = cpu_time(bounds.tightened, problem, quick, pulse.duration)[0]
    cost, best = cpu_time(bounds.tightened, problem, quick, pulse.duration, 1e-3)
    assert best.seconds <= pulse.duration
    return pulse, best, cost, usual / (whole - usual)


def table(rows):
    print("| Design | Pulse | Bound | Certified | Reference | Argument | Cost | Share by default |")
    for spins, gates, field, options, *reference in rows:
        pulse, best, cost, share = measured(spins, gates, field, options)
        lengths = (f"{1e6 * s:.5g}" for s in (pulse.duration, pulse.lower_bound, best.seconds))
        print(
            f"| {gates} on {spins}, {field}, {options} | {' | '.join(lengths)} | {reference} | "
            f"{best.argument} | {cost:.2f} s | {share:.0%} |",
            flush=True,
        )
        assert all(abs(1e6 * best.seconds / each - 1) < 0.01 for each in reference)


def random_targets():
    rng, ratios = np.random.default_rng(0), []
    print("| Spins | Pulse, µs | Over its bound | Cost | Share |")
    for seed, count in enumerate([3, 4, 5] * 10):
        spins = ",".join(["1H", *rng.choice(NUCLEI, count - 1, replace=False)])
        gates = random_gates(1, count, seed)[:, 0]
        pulse, best, cost, share = measured(spins, gates, "500uT", {})
        ratios.append(pulse.duration / best.seconds)
        print(
            f"| {spins} | {1e6 * pulse.duration:.1f} | {ratios[-1]:.4f} | {cost:.2f} s | "
            f"{share:.0%} |",
            flush=True,
        )
    print(f"{np.sum(np.array(ratios) <= 1.005)} of 30 within 1.005; median {np.median(ratios):.4f}")


if __name__ == "__main__":
    chosen = sys.argv[1:] or ["table", "random", "share"]
    for spins in ("1H,13C", "1H,13C,31P"):  # loads the kernels and the libraries
        gates = ",".join(["X", "I", "I"][: spins.count(",") + 1])
        spintoc.design(spins, gates, 5e-4, coupling=10.0, max_infidelity=1e-2, certify=True)
    if "table" in chosen:
        table(TABLE)
    if "random" in chosen:
        random_targets()
    if "share" in chosen:
        table(OTHER_KINDS)
