"""General-purpose optimisers on the same problem, in reduced units."""

import itertools

import casadi
import numpy as np
from scipy.linalg import expm, logm

from spintoc.algebra import su2

_OPTIONS = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "max_iter": 500}}


class Casadi:
    """Multiple shooting with IPOPT: exact quaternion steps, one copy of T per slot, built once."""

    def __init__(self, ratios, slots=50, box=(1, 1, 1)):
        self.ratios, self.slots, self.box = np.asarray(ratios), slots, np.asarray(box)
        width = 4 * len(ratios)
        state, u, t = casadi.SX.sym("q", width), casadi.SX.sym("u", 3), casadi.SX.sym("t")
        moved = [_step(state[4 * i : 4 * i + 4], g * u * t / slots) for i, g in enumerate(ratios)]
        step = casadi.Function("step", [state, u, t], [casadi.vertcat(*moved)])

        x, target = casadi.SX.sym("x", width + 4, slots), casadi.SX.sym("target", width)
        states, controls, times = x[:width, :], x[width:-1, :], x[-1, :]
        before = casadi.horzcat(np.tile(su2.IDENTITY, len(ratios)), states[:, :-1])
        equal = [
            casadi.vec(step.map(slots)(before, controls, times) - states),
            casadi.diff(times).T,
        ]
        sides = []
        for i in range(0, width, 4):
            end, goal = states[i : i + 4, -1], target[i : i + 4]
            equal.append(goal[0] * end[1:] - end[0] * goal[1:] - casadi.cross(goal[1:], end[1:]))
            sides.append(-casadi.dot(goal, end))
        equal = casadi.vertcat(*equal)
        at_most_zero = casadi.vertcat(casadi.sum1(controls**2).T - 1, *sides)
        problem = {
            "x": casadi.vec(x),
            "p": target,
            "f": casadi.sum2(times) / slots,
            "g": casadi.vertcat(equal, at_most_zero),
        }
        self._solver = casadi.nlpsol("shortest", "ipopt", problem, _OPTIONS)
        self._bounds = {
            "lbg": np.append(np.zeros(equal.numel()), np.full(at_most_zero.numel(), -np.inf)),
            "ubg": 0,
            "lbx": np.tile([*[-np.inf] * width, *-_own_limits(box), 1e-3], slots),
            "ubx": np.tile([*[np.inf] * width, *_own_limits(box), np.inf], slots),
        }

    def shortest(self, gates, starts, rng):
        """Return the least time of the valid pulses found, taking the sign classes in turn."""
        targets = su2.from_matrix(gates)
        targets *= np.sign(targets[:, :1])
        classes = itertools.cycle(itertools.product([1, -1], repeat=len(targets)))
        return min(
            self._once(targets * np.array(next(classes))[:, None], rng) for _ in range(starts)
        )

    def _once(self, targets, rng):
        time = max(1 + 1.2 * max(su2.angle(targets) / abs(self.ratios)), 5)
        waves = np.cos(np.pi * np.outer(np.linspace(0, 1, self.slots), range(4)))
        # Of the starts tried, a bent constant pulse for the slowest spin makes IPOPT fastest.
        slow = np.argmin(abs(self.ratios))
        turn = targets[slow, 1:] if abs(targets[slow, 0]) < 1 - 1e-9 else rng.normal(size=3)
        axis = np.sign(self.ratios[slow]) * turn / np.linalg.norm(turn)
        u = axis + 0.3 * waves @ rng.normal(size=(4, 3))
        u *= 0.9 * self.box / np.linalg.norm(u, axis=1, keepdims=True)
        time /= self.box[self.box > 0].mean()
        states = su2.running_product(self._steps(u, time))[1:].reshape(self.slots, -1)
        guess = np.column_stack([states, u, np.full(self.slots, time)])
        found = self._solver(x0=guess.ravel(), p=targets.ravel(), **self._bounds)
        x = found["x"].full().reshape(guess.shape)
        u, time = x[:, -4:-1], x[0, -1]
        missed = su2.product_infidelity(su2.ordered_product(self._steps(u, time)), targets)
        return time * max(np.linalg.norm(u, axis=1).max(), 1) if missed < 1e-10 else np.inf

    def _steps(self, u, time):
        return su2.exp(self.ratios[:, None] * u[:, None] * time / self.slots)


class CoupledCasadi:
    """The same for two coupled spins, to an infidelity of 1e-6 on its own split-step model."""

    def __init__(self, ratio, coupling, box, slots=40):
        self.slots, self.box = slots, np.asarray(box)
        state, u, t = casadi.SX.sym("U", 8, 4), casadi.SX.sym("u", 3), casadi.SX.sym("t")
        singlet = (np.eye(4) - sum(np.kron(s, s) for s in su2.PAULI)) / 4
        phase = coupling * t / slots / 2
        half = sum(
            casadi.cos(energy * phase) * _real(level)
            - casadi.sin(energy * phase) * _real(1j * level)
            for energy, level in ((-3, singlet), (1, np.eye(4) - singlet))
        )
        moved = half @ state
        for g, order in ((1, 1), (ratio, -1)):
            q = _step(casadi.DM(su2.IDENTITY), g * u * t / slots)
            parts = (np.kron(*[part, np.eye(2)][::order]) for part in su2.to_matrix(np.eye(4)))
            moved = sum(q[k] * _real(part) for k, part in enumerate(parts)) @ moved
        self._step = casadi.Function("step", [casadi.vec(state), u, t], [casadi.vec(half @ moved)])
        self._start = np.eye(8, 4).ravel(order="F")

        x, miss = casadi.MX.sym("x", 36, slots), casadi.MX.sym("miss", 15)
        seen = casadi.MX.sym("seen", 16, 32)  # gives the error's Pauli components
        states, controls, times = x[:32, :], x[32:35, :], x[35, :]
        before = casadi.horzcat(self._start, states[:, :-1])
        equal = casadi.vertcat(
            casadi.vec(self._step.map(slots)(before, controls, times) - states),
            casadi.diff(times).T,
            seen[1:, :] @ states[:, -1] - 1e-3 * miss,
        )
        at_most_one = casadi.vertcat(
            casadi.sum1(controls**2).T, casadi.sumsqr(miss), 1.5 - seen[0, :] @ states[:, -1]
        )
        problem = {
            "x": casadi.vertcat(casadi.vec(x), miss),
            "p": casadi.vec(seen),
            "f": casadi.sum2(times) / slots,
            "g": casadi.vertcat(equal, at_most_one),
        }
        self._solver = casadi.nlpsol("shortest", "ipopt", problem, _OPTIONS | {"expand": True})
        self._bounds = {
            "lbg": np.append(np.zeros(equal.numel()), np.full(slots + 2, -np.inf)),
            "ubg": np.append(np.zeros(equal.numel()), np.ones(slots + 2)),
            "lbx": np.append(np.tile([*[-np.inf] * 32, *-_own_limits(box), 1], slots), [-1] * 15),
            "ubx": np.append(np.tile([*[np.inf] * 32, *_own_limits(box), 60], slots), [1] * 15),
        }

    def shortest(self, gates, starts, rng):
        """Return the least time of the valid pulses found."""
        return min(self._once(np.kron(*gates), rng) for _ in range(starts))

    def _once(self, target, rng):
        time = rng.uniform(10, 15) / np.sqrt(np.mean(self.box))
        waves = np.cos(np.pi * np.outer(np.linspace(0, 1, self.slots), range(5)))
        u = waves @ rng.normal(size=(5, 3))
        u *= 0.9 * self.box / np.linalg.norm(u, axis=1, keepdims=True)
        states = self._states(u, time)
        paulis = [np.kron(a, b) for a, b in itertools.product([np.eye(2), *su2.PAULI], repeat=2)]
        end = states[-1].reshape(8, 4, order="F")
        phase = np.sign(np.vdot(target, end[:4] + 1j * end[4:]).real)  # the nearer of +-V
        parts = [phase * target, *(1j * target @ p for p in paulis[1:])]
        seen = np.array([_real(part)[:, :4].ravel(order="F") / 4 for part in parts])
        # Bending the states towards the target lets IPOPT converge more often.
        path = states.reshape(-1, 4, 8).swapaxes(1, 2)
        path = path[:, :4] + 1j * path[:, 4:]
        left = logm(path[-1].conj().T @ parts[0])
        path = path @ expm(np.linspace(0, 1, self.slots)[:, None, None] * left)
        states = np.concatenate([path.real, path.imag], axis=1).swapaxes(1, 2).reshape(-1, 32)
        guess = np.append(np.column_stack([states, u, np.full(self.slots, time)]), np.zeros(15))
        found = self._solver(x0=guess, p=seen.ravel(order="F"), **self._bounds)
        x = found["x"].full().ravel()[:-15].reshape(self.slots, -1)
        end = self._states(x[:, 32:35], x[0, -1])[-1].reshape(8, 4, order="F")
        missed = 1 - abs(np.vdot(target, end[:4] + 1j * end[4:]) / 4) ** 2
        return x[0, -1] if missed < 1.05e-6 else np.inf

    def _states(self, u, time):
        return self._step.mapaccum(self.slots)(self._start, u.T, time).full().T


def _real(matrix):
    return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])


def _own_limits(box):
    """A coil that the ball bounds more tightly needs no bound of its own."""
    return np.where(np.asarray(box) < 1, box, np.inf)


def _step(q, v):
    size = casadi.sqrt(casadi.sumsqr(v) + 1e-24)
    w, vector = casadi.cos(size), casadi.sin(size) / size * v
    return casadi.vertcat(
        w * q[0] - casadi.dot(vector, q[1:]),
        w * q[1:] + q[0] * vector + casadi.cross(vector, q[1:]),
    )


def grape(ratio, gates):
    """Return GRAPE's least time for two uncoupled spins."""
    return coupled_grape(ratio, 0.0, np.kron(*gates), 0.0, 16.0, slots=50, goal=1e-8, most=200)


def coupled_grape(ratio, coupling, gate, short, long, slots=60, goal=5e-7, most=500):
    """Bisect on the time with QuTiP's GRAPE, whose bounds are a box: the largest in the ball.

    Its error is 1 - |tr(V^dagger U)/d|, half the infidelity.
    """
    import qutip
    from qutip_qtrl.pulseoptim import optimize_pulse_unitary

    one, paulis = qutip.qeye(2), (qutip.sigmax(), qutip.sigmay(), qutip.sigmaz())
    drives = [(s & one) + ratio * (one & s) for s in paulis]
    drift, target = coupling * sum(s & s for s in paulis), qutip.Qobj(gate, dims=[[2, 2]] * 2)
    best = np.inf
    for _ in range(8):
        time = (short + long) / 2
        found = optimize_pulse_unitary(
            drift, drives, one & one, target, slots, time,
            amp_lbound=-(3**-0.5), amp_ubound=3**-0.5, fid_err_targ=goal / 2, max_iter=most,
            init_pulse_type="SINE", pulse_scaling=0.5, phase_option="PSU",
        )  # fmt: skip
        if found.fid_err < goal:
            long = best = time
        else:
            short = time
    return best
