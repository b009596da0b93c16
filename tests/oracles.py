"""Independent physics for the tests: SciPy and QuTiP, and nothing from spintoc."""

import csv
from functools import reduce
from itertools import product
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import make_interp_spline
from scipy.linalg import expm
from targets import matrices

SIGMA = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
XI = {"1H": 100, "13C": 25.145020, "15N": -10.136767, "31P": 40.480742}  # IUPAC, in per cent
GAMMA = {name: xi / 100 * 2.6752218708e8 for name, xi in XI.items()}
DATA = Path(__file__).parent / "data"


def reference_rows():
    """Return (kind, ratio, two matrices, least time by phase mode) for each reference target."""
    with (DATA / "reference_times.csv").open(newline="") as file:
        return [
            (
                row["kind"],
                float(row["ratio"]),
                matrices(np.array([[float(row[k + i]) for k in "wxyz"] for i in "12"])),
                {phase: float(row[f"time_{phase}"]) for phase in ("free", "su4")},
            )
            for row in csv.DictReader(file)
        ]


def rot(axis, degrees):
    return expm(-0.5j * np.radians(degrees) * SIGMA["xyz".index(axis)])


def kron(factors):
    return reduce(np.kron, factors)


def infidelity(reached, target):
    return 1 - abs(np.trace(target.conj().T @ reached) / len(target)) ** 2


def replay(geodesic):
    """Integrate a control in reduced units; (2, 2, 2)."""
    g = np.array([1.0, geodesic.ratio])[:, None, None]
    # One call for all times is far quicker; with 0.05 rad between them the spline errs by 1e-14.
    times = np.linspace(0, geodesic.time or 1, 20 + int(40 * geodesic.omega * geodesic.time))
    generator = make_interp_spline(times, np.tensordot(geodesic.control(times), SIGMA, 1), k=7)

    def slope(t, u):
        return (-1j * g * generator(t) @ u.reshape(2, 2, 2)).ravel()

    start = np.array([np.eye(2), np.eye(2)], dtype=complex).ravel()
    path = solve_ivp(slope, (0, geodesic.time), start, method="DOP853", rtol=1e-12, atol=1e-13)
    return path.y[:, -1].reshape(2, 2, 2)


def operators(count):
    """Return sigma on each spin, (count, 3, d, d)."""
    spins = range(count)
    return np.array(
        [[kron([s if i == j else np.eye(2) for j in spins]) for s in SIGMA] for i in spins]
    )


def hamiltonian(spins, couplings=None):
    """Return the coupling term (d, d) and the terms per tesla (3, d, d)."""
    sigma = operators(len(spins))
    drift = np.zeros(sigma.shape[2:], dtype=complex)
    for (i, j), hertz in (couplings or {}).items():
        drift += np.pi * hertz / 2 * np.sum(sigma[i] @ sigma[j], axis=0)
    return drift, -0.5 * np.tensordot([GAMMA[spin] for spin in spins], sigma, 1)


def play(field, step, spins, couplings=None, rise_time=0.0):
    """Return the unitary of held samples; with a rise time, until ten tau after the last."""
    drift, drive = hamiltonian(spins, couplings)
    steps = np.full(len(field), step)
    if rise_time:
        tau, parts = rise_time / np.log(9), 4
        field = np.vstack([np.repeat(field, parts, axis=0), np.zeros((1000, 3))])
        steps = np.concatenate([np.repeat(steps, parts) / parts, np.full(1000, tau / 100)])
        now = np.zeros(3)
        for k, dt in enumerate(steps):
            held = field[k].copy()
            field[k] = held + (now - held) * -np.expm1(-dt / tau) * tau / dt
            now = held + (now - held) * np.exp(-dt / tau)
    factors = expm(-1j * steps[:, None, None] * (drift + np.tensordot(field, drive, 1)))
    return reduce(lambda total, factor: factor @ total, factors, np.eye(len(drift)))


def read_csv(path):
    """Return the step and the field of a waveform file."""
    lines = [line for line in Path(path).read_text("utf-8").splitlines() if line[0] != "#"]
    assert lines[0] == "time_s,bx_T,by_T,bz_T"
    table = np.loadtxt(lines[1:], delimiter=",")
    return table[1, 0] - table[0, 0], table[:, 1:]


def open_system(gammas, spins, couplings, times):
    """Return, from QuTiP, each spin's I (n, 3, d, d), the coupling term and the jump operators.

    A spin of 1/2 jumps by its components. A larger one jumps by its quadrupole's, at the rate
    at which its polarisation lives for the time given.
    """
    import qutip

    sizes = [round(2 * j + 1) for j in spins]
    each = np.array(
        [
            [kron([s.full() if k == i else np.eye(n) for k, n in enumerate(sizes)]) for s in own]
            for i, own in enumerate(map(qutip.jmat, spins))
        ]
    )
    drift = sum(
        2 * np.pi * j * np.sum(each[a] @ each[b], axis=0) for (a, b), j in couplings.items()
    )
    jumps = []
    for spin, j, time in zip(each, spins, times, strict=True):
        square = 2 / 3 * j * (j + 1) * np.eye(len(spin[0]))
        quadrupole = [a @ b + b @ a - square * (a is b) for a, b in product(list(spin), repeat=2)]
        own = list(spin) if j == 0.5 else quadrupole
        loss = sum(np.sum(abs(q @ spin[2] - spin[2] @ q) ** 2) for q in own)
        rate = loss.real / 2 / np.sum(abs(spin[2]) ** 2)
        jumps += [qutip.Qobj(q / np.sqrt(rate * time)) for q in own]
    return each, drift, -np.tensordot(gammas, each, 1), jumps


def chain_polynomials(rise_time=0.0, bandwidth=np.inf, eddy_currents=(), resonances=()):
    """Return the numerator and denominator of a chain's response, with s in 1/us."""
    s = np.poly1d([1e6, 0.0])
    above = np.poly1d([1.0])
    below = (1 + s * (rise_time / np.log(9))) * (1 + s / (2 * np.pi * bandwidth))
    for share, time in eddy_currents:
        above *= 1 + s * time - s * (share * time)
        below *= 1 + s * time
    for frequency, q in resonances:
        scaled = s / (2 * np.pi * frequency)
        below *= scaled**2 + scaled / q + 1
    return above.coeffs, below.coeffs
