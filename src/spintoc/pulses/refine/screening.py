"""Short controls for three or more uncoupled species, from many starts.

Such problems have many local optima, and a call to SciPy per start would cost a hundred times
the arithmetic, so this first pass is compiled whole. It minimises the energy sum |v_k|^2 of
the steps, whose minima are the shortest controls, at constant speed.
"""

import math

import numpy as np

from spintoc.aliases import Floats
from spintoc.jit import kernel
from spintoc.pulses.refine.gradients import mean_over_step, step_rotation, turned
from spintoc.vectors import between, dot, times


@kernel
def _linearise(v: Floats, rates: Floats, targets: Floats, jacobian: Floats, miss: Floats) -> None:
    """Write each species' error rotation over its rate, and its derivatives by the steps."""
    for i in range(len(rates)):
        total = (1.0, 0.0, 0.0, 0.0)
        for k in range(len(v)):
            q, sinc = step_rotation(rates[i], v[k])
            total = times(q, total)
            for a, unit in enumerate(((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))):
                mean = mean_over_step(q, sinc, turned(total, unit))
                for axis in range(3):
                    jacobian[3 * i + a, 3 * k + axis] = mean[axis]
        error = between(total, (targets[i, 0], targets[i, 1], targets[i, 2], targets[i, 3]))
        sine = math.sqrt(dot(error[1:], error[1:])) + 1e-300
        scale = math.copysign(math.atan2(sine, abs(error[0])) / sine, error[0]) / rates[i]
        miss[3 * i], miss[3 * i + 1] = scale * error[1], scale * error[2]
        miss[3 * i + 2] = scale * error[3]


@kernel
def _descend(v: Floats, rates: Floats, targets: Floats, iterations: int) -> float:
    """Improve steps (k, 3) in place by projected gradient; return their length, or infinity."""
    rows, flat = 3 * len(rates), v.reshape(-1)
    jacobian, miss = np.empty((rows, len(flat))), np.empty(rows)
    wanted, velocity, stride = np.empty((rows, 2)), np.zeros(len(flat)), 0.1
    for iteration in range(iterations + 4):  # the last four only close the remaining miss
        _linearise(v, rates, targets, jacobian, miss)
        gram = jacobian @ jacobian.T
        for row in range(rows):
            gram[row, row] += 1e-9 * len(v)
        wanted[:, 0], wanted[:, 1] = miss, jacobian @ flat
        moves = np.linalg.solve(gram, wanted).T @ jacobian
        # Changes are held to about a radian, within which the linear model is of use.
        repair = math.sqrt(len(v) * (moves[0] @ moves[0]))
        flat += moves[0] * min(1.0, 1.5 / (repair + 1e-300))
        if iteration < iterations and repair < 1.5:
            downhill = moves[1] - flat
            agreed = downhill @ velocity >= 0
            stride = min(1.15 * stride, 1.0) if agreed else 0.6 * stride
            velocity = stride * downhill + (0.6 if agreed else 0.0) * velocity
            velocity *= min(1.0, 1.0 / (math.sqrt(len(v) * (velocity @ velocity)) + 1e-300))
            flat += velocity
    return np.sqrt((v * v).sum(axis=1)).sum() if miss @ miss < 1e-6 else math.inf


@kernel
def descend_all(starts: Floats, rates: Floats, targets: Floats, iterations: int) -> Floats:
    """Improve each of `starts` (n, k, 3) in place, and return the lengths (n,)."""
    lengths = np.empty(len(starts))
    for index in range(len(starts)):
        lengths[index] = _descend(starts[index], rates, targets, iterations)
    return lengths
