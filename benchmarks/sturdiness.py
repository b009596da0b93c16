"""What 1 % of gain error on each coil costs joint gates at 500 uT, replayed by SciPy.

Name gates by number to run a few.
"""

from timing import timed  # isort: skip

import itertools
import sys

import numpy as np
from replay import propagator
from scipy.stats import unitary_group

import spintoc

GATES = {"CNOT": "CNOT", "CZ": "CZ"}
GATES |= {f"random {seed}": unitary_group.rvs(4, random_state=seed) for seed in range(10)}


def replayed(pulse, gains):
    """Return the infidelity of a joint gate at the coils' gains."""
    return 1 - abs(np.vdot(pulse.gates, propagator(pulse, np.array(gains))) / 4) ** 2


if __name__ == "__main__":
    print("| Gate | Length, µs | Over the shortest | Nominal | Worst corner | Shortest's | Time |")
    for number, (name, gate) in enumerate(GATES.items()):
        if sys.argv[1:] and str(number) not in sys.argv[1:]:
            continue
        seconds, pulse = timed(spintoc.design, "1H,13C", gate, "500uT", coupling="221.9Hz")
        worst = max(replayed(pulse, gains) for gains in itertools.product((0.99, 1.01), repeat=3))
        summary = pulse.summary()
        extra = pulse.duration / summary.get("shortest_duration_s", pulse.duration) - 1
        print(
            f"| {name} | {1e6 * pulse.duration:.1f} | {100 * extra:.2f} % | "
            f"{replayed(pulse, 1.0):.1e} | {worst:.1e} | "
            f"{summary.get('shortest_gain_error_cost', worst):.1e} | {seconds:.0f} s |",
            flush=True,
        )
