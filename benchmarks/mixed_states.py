"""Pulses for the most signal, beside the shortest that plain GRAPE found; replayed with SciPy."""

from timing import timed  # isort: skip

import itertools
from dataclasses import replace
from functools import reduce
from types import SimpleNamespace

import numpy as np
from replay import SIGMA, propagator

import spintoc
from spintoc import sim

FUMARATE = spintoc.SpinSystem(
    {"H1": "1H", "H2": "1H", "C": "13C"}, {("H1", "H2"): 15.8, ("H1", "C"): 6.6, ("H2", "C"): 3.2}
)
SINGLET = {"setup": sim.Setup(FUMARATE, coil_limit="0,0,2uT", sample_rate="2kHz")}
SINGLET |= {"initial": "singlet", "maximise": "C", "at_least": 0.99}
METHANOL = {"setup": sim.Setup(spintoc.SpinSystem.preset("methanol"), coil_limit="50uT")}
METHANOL |= {"maximise": 282.0, "at_least": 0.19, "sample_rate": "1MHz"}
CASES = [  # and the record in milliseconds
    ("Fumarate to 0.99, 2 µT on z", SINGLET, 175.2),
    (
        "the same, 2 µT on each coil",
        SINGLET | {"setup": sim.Setup(FUMARATE, None, coil_limit="2uT")},
        174.5,
    ),
    ("on z, to 0.9999", SINGLET | {"at_least": 0.9999}, None),
    ("on z, with `--coil-error 2%`", SINGLET | {"coil_error": 0.02}, None),
    ("on z, with `--coupling-error 0.3Hz`", SINGLET | {"coupling_error": 0.3}, None),
    ("Methanol to 0.19, 50 µT on each coil", METHANOL, 2.59),
    ("the same, to 0.204", METHANOL | {"at_least": 0.204}, None),
    ("to 0.19, with a 20 µs rise", METHANOL | {"rise_time": "20us", "sample_rate": 2e5}, None),
    ("to 0.19, with `--coil-error 1%`", METHANOL | {"coil_error": 0.01, "sample_rate": 2e5}, None),
    ("to 0.15, by six square pulses", METHANOL | {"at_least": 0.15, "dc_pulses": 6}, None),
]


def on_spin(index, matrix, count):
    return reduce(np.kron, [matrix if k == index else np.eye(2) for k in range(count)])


def value(unitary, system):
    """Return fumarate's polarisation from the singlet, or methanol's line at 282 Hz."""
    if len(system) == 3:
        ket = np.array([0, 1, -1, 0]) / np.sqrt(2)
        state = unitary @ np.kron(np.outer(ket, ket), np.eye(2) / 2) @ unitary.conj().T
        return np.trace(on_spin(2, SIGMA[2], 3) @ state).real
    coupling = sum(on_spin(k, s, 4) @ on_spin(3, s, 4) for k in range(3) for s in SIGMA) * 141 / 4
    hertz, levels = np.linalg.eigh(coupling)
    moment = sum(gamma * on_spin(k, SIGMA[2], 4) for k, gamma in enumerate(system.gammas))
    seen, state = (
        levels.conj().T @ u @ moment @ u.conj().T @ levels for u in (np.eye(16), unitary)
    )
    in_line = abs(hertz[:, None] - hertz - 282) < 1e-3
    return 2 * abs(np.sum(seen * state.conj() * in_line)) / np.sum(abs(moment) ** 2)


def worst_value(pulse):
    """Replay it at the corners of its errors."""
    setup, found = pulse.designed_for, []
    pairs = setup.system.pairs
    gains = np.unique(
        list(itertools.product(1 + setup.coil_error * np.array([-1, 1]), repeat=3)), axis=0
    )
    errors = set(itertools.product((-setup.coupling_error, setup.coupling_error), repeat=3))
    for gain, error in itertools.product(gains, errors):
        system = setup.system.changed(
            couplings=dict(zip(pairs, np.add([*pairs.values()], error), strict=True))
        )
        moved = SimpleNamespace(
            spins=pulse.spins, waveform=pulse.waveform, designed_for=replace(setup, system=system)
        )
        found.append(value(propagator(moved, gain), system))
    return min(found)


if __name__ == "__main__":
    spintoc.design("1H,13C", max_field=5e-4, coupling=221.9, maximise=221.9)  # compiles
    for name, given, record in CASES:
        seconds, pulse = timed(spintoc.design, **{"sample_rate": "2kHz"} | given)
        reached = worst_value(pulse)
        assert reached >= given["at_least"]
        print(
            f"| {name} | {record or ''} | {1e3 * pulse.duration:.4g} | {reached:.5g} | "
            f"{seconds:.0f} s |",
            flush=True,
        )
