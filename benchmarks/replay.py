"""The records as arguments of `design`, and a replay of any pulse that uses only SciPy."""

import csv
import itertools
import shlex
from functools import reduce
from pathlib import Path

import numpy as np
from scipy.linalg import expm

SIGMA = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
# The records were made with these ratios, in rad/(s T).
GAMMAS = {
    "1H": 2.6752218708e8,
    "13C": 6.728284e7,
    "15N": -2.71261804e7,
    "19F": 2.518148e8,
    "31P": 1.08394e8,
}


def keywords(options):
    """Return the keywords of `design` for a command line's options."""
    words = shlex.split(options)
    given = {k[2:].replace("-", "_"): v for k, v in zip(words[::2], words[1::2], strict=True)}
    given["spins"] = [f"{name}={GAMMAS[name]}rad/s/T" for name in given["spins"].split(",")]
    if "from" in given:
        given["from_"] = given.pop("from")
    if "dc_pulses" in given:
        given["dc_pulses"] = int(given["dc_pulses"])
    return given


def records():
    """Return (family, microseconds, options) for each row."""
    path = Path(__file__).parent.parent / "tests" / "data" / "records.csv"
    with path.open(newline="") as file:
        return [(r["family"], float(r["best_us"]), r["options"]) for r in csv.DictReader(file)]


def propagator(pulse, gain=1.0):
    """Return the unitary of the samples, with the drift and rise time designed for."""
    count, model = len(pulse.spins), pulse.designed_for
    on = [
        [reduce(np.kron, [s if i == j else np.eye(2) for j in range(count)]) for s in SIGMA]
        for i in range(count)
    ]
    drive = -0.5 * np.tensordot([spin.gamma for spin in pulse.spins], on, 1)
    drift = sum(
        np.pi / 2 * model.system.couplings[i, j] * np.sum(np.matmul(on[i], on[j]), axis=0)
        for i, j in itertools.combinations(range(count), 2)
    )
    drift = drift + np.tensordot(model.system.residual_field, drive, 1)
    field, steps = gain * pulse.waveform.field, np.full(len(pulse.waveform), pulse.waveform.step)
    if tau := model.chain.rise_time[0] / np.log(9):
        field = np.vstack([np.repeat(field, 4, axis=0), np.zeros((1000, 3))])
        steps, now = np.append(np.repeat(steps, 4) / 4, np.full(1000, tau / 100)), np.zeros(3)
        for k, step in enumerate(steps):
            held = field[k].copy()
            field[k] = held - (now - held) * np.expm1(-step / tau) * tau / step
            now = held + (now - held) * np.exp(-step / tau)
    firsts = np.flatnonzero(np.append(True, np.diff(field, axis=0).any(axis=1)))
    generators = drift + np.tensordot(field[firsts], drive, 1)
    factors = expm(-1j * np.add.reduceat(steps, firsts)[:, None, None] * generators)
    return reduce(lambda total, factor: factor @ total, factors)


def worst_infidelity(pulse):
    """Replay a pulse over its range of errors, and check its limits on the way."""
    field, recipe, goal = pulse.waveform.field, pulse.recipe, pulse.goal
    assert np.linalg.norm(field, axis=1).max() <= pulse.max_field
    assert (abs(field).max(axis=0) <= recipe.get("coil_limit", np.inf)).all()
    if "dc_pulses" in recipe:
        assert np.count_nonzero(field, axis=1).max() == 1
        assert np.diff(field, axis=0).any(axis=1).sum() < recipe["dc_pulses"]
    gains = np.unique(1 + recipe.get("amplitude_error", 0) * np.linspace(-1, 1, 21))
    if "coil_error" in recipe:
        grid = np.array(list(itertools.product(np.linspace(-1, 1, 5), repeat=3)))
        gains = 1 + recipe["coil_error"] * grid
    reached = np.array([propagator(pulse, gain) for gain in gains])
    if goal.kind == "states":
        start, end = (
            reduce(np.kron, [np.linalg.eigh(np.tensordot(v, SIGMA, 1))[1][:, 1] for v in side])
            for side in (goal.starts, goal.ends)
        )
        return max(1 - abs(end.conj() @ reached @ start).min() ** 2, 0.0)
    target = pulse.gates if pulse.gates.ndim == 2 else reduce(np.kron, pulse.gates)
    return max(1 - abs(np.tensordot(reached, target.conj(), 2) / len(target)).min() ** 2, 0.0)
