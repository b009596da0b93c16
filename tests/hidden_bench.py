"""A bench with faults that the calibration is not told of. It uses nothing from spintoc."""

from functools import reduce

import numpy as np
from oracles import GAMMA, SIGMA
from scipy.linalg import expm
from scipy.optimize import minimize_scalar
from scipy.signal import lfilter

SAMPLES = {"formic acid": (1, 221.9), "methanol": (3, 141.0)}  # protons on one 13C, and J
NOISES = ("gain", "amplitude", "white")
SETUP = """format = 1
max_field = "500 uT"
[sample]
preset = "formic acid"
[chain]
rise_time = "5 us"
diode_drop = "0.6 V"
tesla_per_volt = "250 uT/V"
"""


class Bench:
    """Random polarities, 3 % of gain error and cross-talk, diodes near 0.6 V and a few nT."""

    def __init__(self, seed, sample="formic acid", rise_time=5e-6):
        self.rng = rng = np.random.default_rng(seed)
        self.coils = 250e-6 * (np.eye(3) + rng.normal(0, 0.03, (3, 3))) * rng.choice([-1, 1], 3)
        self.drops = rng.uniform(0.5, 0.7, 3)
        self.residual = rng.normal(0, 2e-9, 3)
        self.delay = rng.uniform(0, 5e-3)
        self.unit = rng.choice([-1, 1]) * 10 ** rng.uniform(-12, 3)
        self.lifetime = rng.uniform(1, 3)
        self.lag = rise_time / np.log(9)
        protons, self.coupling = SAMPLES[sample]
        self.gammas = np.array([GAMMA["1H"]] * protons + [GAMMA["13C"]])
        spins = np.array([self._on(k, SIGMA / 2) for k in range(protons + 1)])
        self.moment = np.tensordot(self.gammas, spins, 1)
        self.scalar = 2 * np.pi * self.coupling * np.sum(spins[:-1].sum(axis=0) @ spins[-1], axis=0)

    def _on(self, spin, operators):
        places = range(len(self.gammas))
        return [reduce(np.kron, [o if k == spin else np.eye(2) for k in places]) for o in operators]

    def propagator(self, volts, rate):
        """Play volts, and wait ten time constants; in exact means over steps of 0.1 us or less."""
        parts = int(np.ceil(1e7 / rate - 1e-9))
        step = 1 / rate / parts
        passed = np.sign(volts) * np.maximum(abs(volts) - self.drops, 0)
        drive = np.pad(np.repeat(passed, parts, axis=0), ((0, round(10 * self.lag / step)), (0, 0)))
        kept = np.exp(-step / self.lag)
        at_start = lfilter([0, 1 - kept], [1, -kept], drive, axis=0)
        current = drive + (at_start - drive) * (1 - kept) * self.lag / step
        fields = (current @ self.coils.T + self.residual).round(14)
        starts = np.flatnonzero(np.diff(fields, axis=0, prepend=np.nan).any(axis=1))
        seconds = step * np.diff(starts, append=len(fields))
        hamiltonians = self.scalar - np.tensordot(fields[starts], self.moment, 1)
        return reduce(lambda u, v: v @ u, expm(-1j * hamiltonians * seconds[:, None, None]))

    def signal(self, volts, rate, noise="gain", level=0.02, seconds=2.0):
        """Return the times and values after a waveform, from a sudden transfer.

        The noise is that of the receiver's `gain`; or is added to the line's `amplitude`; or is
        `white`, and as much on an amplitude. The last two are shares of the line without a pulse.
        """
        time = np.arange(0, seconds, 1e-3)
        energies, levels = np.linalg.eigh(self.scalar - np.tensordot(self.residual, self.moment, 1))
        hertz = np.subtract.outer(energies, energies) / (2 * np.pi)
        seen = levels.conj().T @ self.moment[2] @ levels
        unitary = levels.conj().T @ self.propagator(volts, rate)
        state = unitary @ self.moment[2] @ unitary.conj().T
        line = 2 * np.sum(abs(seen[abs(hertz - self.coupling) < 10]) ** 2)
        decay = np.exp(-time / self.lifetime)
        turning = np.exp(-2j * np.pi * np.outer(time + self.delay, hertz))
        values = (turning @ (state * seen.T).ravel()).real * decay / line
        if noise == "gain":
            values *= self.rng.normal(1, level)
        elif noise == "amplitude":
            carrier = np.exp(2j * np.pi * self.coupling * time)
            values += (self.rng.normal(0, level, 2) @ [1, 1j] * carrier).real * decay
        else:
            values += self.rng.normal(0, level * np.sqrt(decay @ decay / 2), len(time))
        return time, self.unit * values

    def in_convention(self):
        """Return the coils' fields and the residual field in the frame that the manual states."""
        frame = np.diag([1.0, 1.0, 1.0] if self.coils[2, 2] > 0 else [1.0, -1.0, -1.0])
        x, y, _ = frame @ self.coils[:, 0]
        frame = np.array([[x, y, 0], [-y, x, 0], [0, 0, np.hypot(x, y)]]) / np.hypot(x, y) @ frame
        return frame @ self.coils, frame @ self.residual

    def infidelity(self, volts, rate, target):
        """Score volts against a gate on all spins, in the best frame that the spins cannot tell."""
        reached = self.propagator(volts, rate)
        total = np.sum([self._on(k, SIGMA / 2) for k in range(len(self.gammas))], axis=0)

        def error(turn, flip):
            frame = expm(-1j * turn * total[2]) @ expm(-1j * flip * total[0])
            return 1 - abs(np.vdot(frame @ target @ frame.conj().T, reached) / len(target)) ** 2

        return min(
            minimize_scalar(error, bounds=(turn - 1, turn + 1), args=(flip,)).fun
            for turn in (0, np.pi)
            for flip in (0, np.pi)
        )

    def record(self, folder, **options):
        """Play the probes in a folder, and save each signal under the name that the table gives."""
        for line in (folder / "probes.csv").read_text().split()[1:]:
            waveform, name = line.split(",")
            table = np.column_stack(self.signal(*read_volts(folder / waveform), **options))
            np.savetxt(folder / name, table, "%.7g", ",", header="time_s,signal", comments="")

    def pulls(self, fit):
        """Return the errors of a fit, given as its JSON, over their stated uncertainties."""
        coils, residual = self.in_convention()
        truths = {
            "tesla_per_volt": coils.diagonal(),
            "crosstalk": coils / coils.diagonal() - np.eye(3),
            "diode_drop": self.drops,
            "residual_field": residual,
        }
        sigmas = {key: np.array(fit[f"{key}_sigma"]) for key in truths}
        return {key: (fit[key] - truths[key])[s > 0] / s[s > 0] for key, s in sigmas.items()}


def read_volts(path):
    """Return the volts (n, 3) and the sample rate of a waveform's CSV file."""
    rows = [line for line in path.read_text().splitlines() if line[0].isdigit()]
    table = np.loadtxt(rows, delimiter=",")
    return table[:, 1:], 1 / table[1, 0]
