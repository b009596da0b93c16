"""The records as arguments of `design`, and a replay of any pulse that uses only SciPy."""

import csv
import itertools
import shlex
from functools import lru_cache, reduce
from pathlib import Path

import numpy as np
from scipy import signal
from scipy.linalg import expm

SIGMA = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
TAIL = 3000  # steps of a ring-down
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


def transfer(chain, axis):
    """Return an axis's response as two polynomials in s, which is in 1/us."""
    s = np.poly1d([1e6, 0.0])
    above = np.poly1d([1.0])
    below = 1 + s * float(chain.rise_time[axis] / np.log(9))
    below *= 1 + s / float(2 * np.pi * chain.bandwidth[axis])
    for share, time in chain.eddy_currents[axis]:
        above *= 1 + s * time - s * (share * time)
        below *= 1 + s * time
    for frequency, q in chain.resonances[axis]:
        scaled = s / (2 * np.pi * frequency)
        below *= scaled**2 + scaled / q + 1
    return above.coeffs, below.coeffs


@lru_cache(maxsize=1)
def filtered(chain, waveform, radians=0.004):
    """Return the mean field (n, 3) over steps (n,) in seconds, until the chain has rung down."""
    parts = int(np.clip(GAMMAS["1H"] * waveform.peak * waveform.step / radians, 4, 200))
    tail = chain.ring_down * np.diff(np.linspace(0, 1, TAIL + 1) ** 3)
    steps = np.append(np.full(parts * len(waveform), waveform.step / parts), tail)
    held = np.vstack([np.repeat(waveform.field, parts, axis=0), np.zeros((len(tail), 3))])
    field = np.zeros_like(held)
    for axis in range(3):
        a, b, c, d = signal.tf2ss(*transfer(chain, axis))
        # The state is the filter's own, then the held drive and the area under the field.
        generator = np.zeros((len(a) + 2, len(a) + 2))
        generator[:-2, :-1] = np.hstack([a, b])
        generator[-1, :-1] = np.hstack([c, d])
        lengths, kinds = np.unique(1e6 * steps, return_inverse=True)
        maps, state = expm(generator * lengths[:, None, None]), np.zeros(len(generator))
        for k, kind in enumerate(kinds):
            state[-2:] = held[k, axis], 0.0
            state = maps[kind] @ state
            field[k, axis] = state[-1] / lengths[kind]
    return field, steps


def propagator(pulse, gain=1.0, chain=None):
    """Return the unitary of the samples, with the drift and by default the chain designed for."""
    count, model = len(pulse.spins), pulse.designed_for
    chain = chain or model.chain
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
    field, steps = pulse.waveform.field, np.full(len(pulse.waveform), pulse.waveform.step)
    if chain.ring_down:
        field, steps = filtered(chain, pulse.waveform)
        if model.end_at_rest:
            field, steps = field[:-TAIL], steps[:-TAIL]
    field = gain * field
    firsts = np.flatnonzero(np.append(True, np.diff(field, axis=0).any(axis=1)))
    generators = drift + np.tensordot(field[firsts], drive, 1)
    factors = expm(-1j * np.add.reduceat(steps, firsts)[:, None, None] * generators)
    return reduce(lambda total, factor: factor @ total, factors)


def worst_infidelity(pulse, chain=None):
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
    reached = np.array([propagator(pulse, gain, chain) for gain in gains])
    if goal.kind == "states":
        start, end = (
            reduce(np.kron, [np.linalg.eigh(np.tensordot(v, SIGMA, 1))[1][:, 1] for v in side])
            for side in (goal.starts, goal.ends)
        )
        return max(1 - abs(end.conj() @ reached @ start).min() ** 2, 0.0)
    target = pulse.gates if pulse.gates.ndim == 2 else reduce(np.kron, pulse.gates)
    return max(1 - abs(np.tensordot(reached, target.conj(), 2) / len(target)).min() ** 2, 0.0)
