"""The residual and its Jacobian for uncoupled species: one quaternion each.

The residual is the rotation vector of V^-1 U, the error seen from the start. A kick k at a time
when the spin has turned by R moves it by R^T k, so a single forward pass gives the Jacobian. That
is exact where the error is small, and gives the exact slope of its square everywhere.
"""

import math

from spintoc.algebra.su2_kernels import between, dot, mix, times
from spintoc.aliases import Floats
from spintoc.pulses.engine.arrays import loop
from spintoc.pulses.engine.rotations import applied, mean_turning, step_rotation, turning


@loop
def sweep_uncoupled(
    rates: Floats, goals: Floats, steps: Floats, residual: Floats, slopes: Floats
) -> float:
    """Write each species' error rotation, seen from the start, and return its square.

    `slopes` (steps, 4, rows) takes the derivatives by each step, unless it is empty.
    """
    infidelity = 0.0
    for i in range(len(rates)):
        rate, goal = rates[i], goals[i]
        free = goal[4], goal[5], goal[6]
        weight = goal[7]
        total = (1.0, 0.0, 0.0, 0.0)
        # The three axes, less their parts along the free one.
        seen_x = mix(1.0, (1.0, 0.0, 0.0), -free[0], free)
        seen_y = mix(1.0, (0.0, 1.0, 0.0), -free[1], free)
        seen_z = mix(1.0, (0.0, 0.0, 1.0), -free[2], free)
        for s in range(len(steps)):
            q, sinc = step_rotation(rate, steps[s, 0], steps[s, 1], steps[s, 2])
            if len(slopes):
                turn, mean = turning(total), mean_turning(q, sinc, weight * rate)
                for b, seen in enumerate((seen_x, seen_y, seen_z)):
                    row = 3 * i + b
                    by_turn = applied(mean, applied(turn, seen))
                    slopes[s, 0, row], slopes[s, 1, row], slopes[s, 2, row] = by_turn
            total = times(q, total)
        error = between((goal[0], goal[1], goal[2], goal[3]), total)
        cos, vector = error[0], error[1:]
        if dot(free, free) > 0:  # the part about the free axis is taken off
            twist = dot(vector, free)
            cos = math.hypot(error[0], twist) + 1e-100
            spin = twist / cos
            about = error[0] / cos, spin * free[0], spin * free[1], spin * free[2]
            vector = between(about, error)[1:]
        sin = math.sqrt(dot(vector, vector)) + 1e-100
        angle = weight * math.atan2(sin, abs(cos))
        for a in range(3):
            residual[3 * i + a] = math.copysign(angle, cos) * vector[a] / sin
        infidelity += angle**2
    return infidelity
