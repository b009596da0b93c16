"""The engine beside its lower bound and beside CasADi, and its cost against the rate.

Name any of `models`, `casadi`, `three` and `rate` to run only those.
"""

from timing import random_gates, timed  # isort: skip

import sys
import tracemalloc

import numpy as np
import peers
from replay import GAMMAS, keywords, records, worst_infidelity

import spintoc

FLIP = "--spins 1H,13C --gates y180,I --max-field 500uT"
MODELS = [
    f"{FLIP} --rise-time 5us",
    f"{FLIP} --rise-time 5us --coupling 221.9Hz",
    f"{FLIP} --amplitude-error 2% --max-infidelity 5e-5",
    "--spins 1H,19F --gates x90,I --max-field 500uT --coupling 50Hz",
]


def ours(options):
    seconds, pulse = timed(spintoc.design, **keywords(options))
    assert worst_infidelity(pulse) <= pulse.recipe["max_infidelity"]
    return seconds, pulse


def models():
    for options in MODELS:
        seconds, pulse = ours(options)
        print(
            f"{options}: {pulse.duration * 1e6:.1f} us in {seconds:.2f} s; "
            f"bound {pulse.lower_bound * 1e6:.1f} us",
            flush=True,
        )


def casadi():
    rows = [options for family, _, options in records() if family in ("coils", "coupled")]
    for options in [*rows[:3], rows[6], rows[8]]:
        seconds, pulse = ours(options)
        first, second = (spin.gamma for spin in pulse.spins)
        rate, box = first * pulse.max_field / 2, pulse.limits.each / pulse.max_field
        if hertz := pulse.designed_for.system.couplings[0, 1]:
            peer = peers.CoupledCasadi(second / first, np.pi / 2 * hertz / rate, box)
        else:
            peer = peers.Casadi([1, second / first], box=box)
        theirs, best = timed(peer.shortest, pulse.gates, 20, np.random.default_rng(0))
        print(
            f"{options}: {pulse.duration * 1e6:.1f} us in {seconds:.2f} s, against "
            f"{best / rate * 1e6:.1f} us in {theirs:.1f} s: "
            f"length {pulse.duration * rate / best:.4f} in 1/{theirs / seconds:.0f} of the time",
            flush=True,
        )


def three():
    for spins in (["1H", "13C", "31P"], ["1H", "13C", "15N"]):
        gammas = np.array([GAMMAS[spin] for spin in spins])
        peer, rng = peers.Casadi(gammas / gammas[0]), np.random.default_rng(0)
        lengths, times, shares = [], [], []
        for gates in random_gates(10, spins=3).swapaxes(0, 1):
            seconds, pulse = timed(spintoc.design, gammas, gates, 5e-4)
            assert worst_infidelity(pulse) <= 1e-6
            theirs, best = timed(peer.shortest, gates, 20, rng)
            lengths.append(pulse.duration * gammas[0] * 5e-4 / 2 / best)
            times.append(seconds)
            shares.append(theirs / seconds)
        print(
            f"{spins}: length {min(lengths):.4f} to {max(lengths):.4f} of CasADi's best, in "
            f"{np.median(times):.2f} s, at most 1/{min(shares):.0f} of its time",
            flush=True,
        )


def rate():
    for options in (MODELS[1], "--spins 1H,13C --gates y180,I --coil-limit 500uT"):
        costs = []
        for hertz in ("10MHz", "100MHz"):
            seconds, _ = ours(f"{options} --sample-rate {hertz}")
            tracemalloc.start()
            spintoc.design(**keywords(options), sample_rate=hertz)
            costs.append((seconds, tracemalloc.get_traced_memory()[1]))
            tracemalloc.stop()
        time, memory = np.divide(costs[1], costs[0])
        print(f"{options}: ten times the rate takes time x {time:.2f} and memory x {memory:.2f}")


if __name__ == "__main__":
    spintoc.design("1H,13C", "X,I", 5e-4, rise_time=1e-6, coupling=10.0, max_infidelity=1e-2)
    for part in (models, casadi, three, rate):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
