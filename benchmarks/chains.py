"""Pulses through eddy currents and resonances, known or calibrated, replayed by SciPy.

A calibrated chain is fitted to one step on each axis, with 0.1 % of noise. Its pulse is replayed
through the true chain.
"""

from timing import timed  # isort: skip

import numpy as np
from replay import TAIL, filtered, transfer, worst_infidelity
from scipy import signal

import spintoc
from spintoc import lab, sim

RISE = {"rise_time": "5us"}
# For each chain: its terms, the sample rate, and the microseconds that a separate search found.
CHAINS = {
    "5 µs rise, 2 % for 100 µs": (RISE | {"eddy_currents": [("2%", "100us")]}, "2MHz", 63.5),
    "100 kHz, Q = 0.707": ({"resonances": [("100kHz", 0.707)]}, "2MHz", 61.0),
    "100 kHz, Q = 2": ({"resonances": [("100kHz", 2)]}, "2MHz", 59.5),
    "220 µs rise": ({"rise_time": "220us"}, "500kHz", 171.0),
    "5 µs rise, 10 % for 50 µs": (RISE | {"eddy_currents": [("10%", "50us")]}, "2MHz", None),
    "5 µs rise, −5 % for 30 µs": (RISE | {"eddy_currents": [("-5%", "30us")]}, "2MHz", None),
    "5 µs rise, two tails": (
        RISE | {"eddy_currents": [("2%", "150us"), ("3%", "20us")]},
        "2MHz",
        None,
    ),
    "5 µs rise, 300 kHz, Q = 4": (RISE | {"resonances": [("300kHz", 4)]}, "2MHz", None),
    "each axis its own": (
        {
            "rise_time": ["5us", None, "8us"],
            "eddy_currents": [[("2%", "100us")], [("4%", "60us")], []],
            "resonances": [[], [("150kHz", 1.5)], []],
        },
        "2MHz",
        None,
    ),
}
AT_REST = {"5 µs rise, 2 % for 100 µs": 84.0, "220 µs rise": 228.0}  # records, in microseconds
# Microseconds between samples, and of the edges and the end of each kind of trace.
TRACES = {"step": (0.1, [0], 600), "slow step": (0.5, [0], 2000), "square": (0.2, [0, 500], 1000)}


def calibrated(chain, step, edges, end, rng):
    """Return the chain that `fit_response` finds in noisy traces of this one."""
    time = np.arange(-0.1 * end, end, step)
    drive = np.searchsorted(edges, time) % 2
    fits = []
    for index, axis in enumerate("xyz"):
        volts = signal.lsim(transfer(chain, index), drive, time - time[0], interp=False)[1]
        fits.append(lab.fit_response(1e-6 * time, rng.normal(volts, 1e-3), axis))
    keys = ("rise_time", "bandwidth", "eddy_currents", "resonances")
    return sim.DriveChain(**{key: [getattr(fit, key) for fit in fits] for key in keys})


def designed(chain, sample_rate, **options):
    """Return y180 on 1H beside 13C, at 500 uT and 1e-6."""
    setup = sim.Setup(spintoc.SpinSystem("1H,13C"), "500uT", chain, sample_rate=sample_rate)
    return spintoc.design(gates="y180,I", setup=setup, max_infidelity=1e-6, **options)


def at_rest():
    """Print a table of pulses that end at rest, scored at their last sample."""
    print("| Chain | Record, µs | At rest, µs | Replayed | Field left | Time |")
    for name, (keys, rate, _) in CHAINS.items():
        chain = sim.DriveChain(**keys)
        seconds, pulse = timed(designed, chain, rate, end_at_rest=True)
        left = abs(filtered(chain, pulse.waveform)[0][-TAIL:]).max() / pulse.max_field
        print(
            f"| {name} | {AT_REST.get(name, '')} | {1e6 * pulse.duration:.1f} | "
            f"{worst_infidelity(pulse):.1e} | {left:.0e} | {seconds:.1f} s |",
            flush=True,
        )


if __name__ == "__main__":
    designed(sim.DriveChain(**RISE), "1MHz")
    at_rest()
    rng = np.random.default_rng(0)
    print(f"| Chain | Record, µs | Ours, µs | Replayed | Time | From a {' | '.join(TRACES)} |")
    for name, (keys, rate, record) in CHAINS.items():
        true = sim.DriveChain(**keys)
        seconds, pulse = timed(designed, true, rate)
        cells = [name, f"{record or ''}", f"{1e6 * pulse.waveform.duration:.1f}"]
        cells += [f"{worst_infidelity(pulse):.1e}", f"{seconds:.1f} s"]
        for trace in TRACES.values():
            pulse = designed(calibrated(true, *trace, rng), rate)
            cells.append(f"{worst_infidelity(pulse, true):.1e}")
        print(f"| {' | '.join(cells)} |", flush=True)
