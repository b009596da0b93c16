"""General-purpose optimisers on the same problem, in reduced units."""

import itertools

import casadi
import numpy as np

from spintoc import su2


class Casadi:
    """Multiple shooting with IPOPT: exact quaternion steps, one copy of T per slot, built once."""

    def __init__(self, ratios, slots=50):
        self.ratios, self.slots = np.asarray(ratios), slots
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
        options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "max_iter": 500}}
        self._solver = casadi.nlpsol("shortest", "ipopt", problem, options)
        self._bounds = {
            "lbg": np.append(np.zeros(equal.numel()), np.full(at_most_zero.numel(), -np.inf)),
            "ubg": 0,
            "lbx": np.tile([-np.inf] * (width + 3) + [1e-3], slots),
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
        time = 1 + 1.2 * max(su2.angle(targets) / abs(self.ratios))
        waves = np.cos(np.pi * np.outer(np.linspace(0, 1, self.slots), range(4)))
        # Of the starts tried, a bent constant pulse for the slowest spin makes IPOPT fastest.
        slow = np.argmin(abs(self.ratios))
        axis = np.sign(self.ratios[slow]) * targets[slow, 1:] / np.linalg.norm(targets[slow, 1:])
        u = axis + 0.3 * waves @ rng.normal(size=(4, 3))
        u *= 0.9 / np.linalg.norm(u, axis=1, keepdims=True)
        states = su2.running_product(self._steps(u, time))[1:].reshape(self.slots, -1)
        guess = np.column_stack([states, u, np.full(self.slots, time)])
        found = self._solver(x0=guess.ravel(), p=targets.ravel(), **self._bounds)
        x = found["x"].full().reshape(guess.shape)
        u, time = x[:, -4:-1], x[0, -1]
        missed = su2.product_infidelity(su2.ordered_product(self._steps(u, time)), targets)
        return time * max(np.linalg.norm(u, axis=1).max(), 1) if missed < 1e-10 else np.inf

    def _steps(self, u, time):
        return su2.exp(self.ratios[:, None] * u[:, None] * time / self.slots)


def _step(q, v):
    size = casadi.sqrt(casadi.sumsqr(v) + 1e-24)
    w, vector = casadi.cos(size), casadi.sin(size) / size * v
    return casadi.vertcat(
        w * q[0] - casadi.dot(vector, q[1:]),
        w * q[1:] + q[0] * vector + casadi.cross(vector, q[1:]),
    )


def grape(ratio, gates, slots=50, halvings=8):
    """Bisect on the time with QuTiP's GRAPE, whose bounds are a box: the largest in the ball."""
    import qutip
    from qutip_qtrl.pulseoptim import optimize_pulse_unitary

    one = qutip.qeye(2)
    drives = [
        (s & one) + ratio * (one & s) for s in (qutip.sigmax(), qutip.sigmay(), qutip.sigmaz())
    ]
    target = qutip.Qobj(gates[0]) & qutip.Qobj(gates[1])
    short, long, best = 0.0, 16.0, np.inf
    for _ in range(halvings):
        time = (short + long) / 2
        found = optimize_pulse_unitary(
            0 * target, drives, one & one, target, slots, time,
            amp_lbound=-(3**-0.5), amp_ubound=3**-0.5, fid_err_targ=1e-9, max_iter=200,
            init_pulse_type="SINE", pulse_scaling=0.5, phase_option="PSU",
        )  # fmt: skip
        if found.fid_err < 1e-8:
            long = best = time
        else:
            short = time
    return best
