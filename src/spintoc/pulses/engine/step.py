"""One Gauss-Newton step that keeps to the limits.

With r + J dx the linearised residual, the step minimises

    cost . dx  +  sum dx^2 / (2 step_size scaling)  +  sum penalty (r + J dx)^2 / 2

over the domain: the duration, a damping as in Levenberg and Marquardt's method, and the infidelity.
There may be thousands of variables, each with its limits, but the residual has few rows. So the
step is found from its Lagrange dual. Given the multipliers m = penalty (r + J dx), it ends at

    x + dx = project(x - step_size scaling (cost + J^T m)),

which goes slot by slot. The dual is concave in m, with the slope r + J dx - m / penalty, and
Newton's method finds its maximum.
"""

import math

import numpy as np

from spintoc.aliases import Floats
from spintoc.pulses.engine.arrays import Domain, Point, StepWork, loop, small
from spintoc.runtime.jit import kernel

# The rows of StepWork.rows and of StepWork.variables; `descent` uses those without an underscore.
PENALTIES, MULTIPLIERS, _TRIED, _SLOPE, _DIRECTION, MODEL_ERROR, SPARE = range(7)
_FOLLOWING, _NORMAL, _SCRATCH, _ALONG, STEPPED, CHANGE = range(6)

_ACCURACY = 0.02  # of the step's squared size, which Newton's method may leave as error
_SUFFICIENT_RISE = 0.1  # of the rise predicted, for the line search to accept (Armijo's rule)
# A large matrix is factorised fewer times. An inexact step is still within the limits.
_LARGE, _FEW_FACTORISATIONS, _MOST_FACTORISATIONS = 150, 3, 12


@loop
def project(domain: Domain, wanted: Floats, out: Floats, derivative: Floats) -> None:
    """Write the nearest point of the box and the ball, and how it follows `wanted` there.

    Within a slot that derivative is f (1 - n n^T). Its rows are f, which is 0 for a variable at its
    limit and the factor by which the ball shrinks it otherwise, and n, the ball's normal.
    """
    low, high, count = domain.low, domain.high, domain.in_ball
    for k in range(len(wanted)):
        out[k] = min(max(wanted[k], low[k]), high[k])
        derivative[_FOLLOWING, k] = 1.0 if low[k] < wanted[k] < high[k] else 0.0
        derivative[_NORMAL, k] = 0.0
    for j in range(count):
        x, y, z = j, count + j, 2 * count + j
        if out[x] ** 2 + out[y] ** 2 + out[z] ** 2 <= 1 + 1e-12:
            continue
        # Shrink the coils that are not at their own limit, until no more of them reach it.
        factor = 0.0
        left = 0.0  # of the ball's squared radius, for those coils
        for _ in range(3):
            before = factor
            left = 1.0
            square = 1e-100
            for k in (x, y, z):
                if abs(before * wanted[k]) >= high[k]:
                    left -= high[k] ** 2
                else:
                    square += wanted[k] ** 2
            factor = math.sqrt(max(left, 0.0) / square)
            if factor <= before or (high[x] > 1 and high[y] > 1 and high[z] > 1):
                break
        to_unit = 1 / math.sqrt(max(left, 1e-100))
        for k in (x, y, z):
            out[k] = min(max(factor * wanted[k], low[k]), high[k])
            is_free = abs(out[k]) < high[k]
            derivative[_FOLLOWING, k] = factor if is_free else 0.0
            derivative[_NORMAL, k] = out[k] * to_unit if is_free else 0.0


@small
def inner(u: Floats, v: Floats) -> float:
    """Return u . v."""
    total = 0.0
    for k in range(len(u)):
        total += u[k] * v[k]
    return total


@loop
def _combine(weights: Floats, rows: Floats, out: Floats) -> None:
    """Write weights . rows."""
    for k in range(len(out)):
        out[k] = 0.0
    for i in range(len(weights)):
        weight, row = weights[i], rows[i]
        for k in range(len(out)):
            out[k] += weight * row[k]


@kernel
def _gram(a: Floats, out: Floats) -> None:
    if len(a) == len(out):
        np.dot(a, a.T, out)
    else:
        np.dot(a.T, a, out)


@loop
def _factorise(domain: Domain, jacobian: Floats, step_size: float, work: StepWork) -> None:
    """Write A, such that Newton's matrix is P^-1/2 (1 + A A^T) P^-1/2, and a Cholesky factor.

    P holds the penalties, and A = P^1/2 J (step_size scaling f)^1/2 (1 - n n^T). The factor is that
    of 1 + A A^T or of 1 + A^T A, whichever is smaller, with its diagonal stored inverted.
    """
    a, factor, count = work.scaled, work.factor, domain.in_ball
    normal, roots, along = work.variables[_NORMAL], work.variables[_SCRATCH], work.variables[_ALONG]
    for k in range(len(roots)):
        roots[k] = math.sqrt(step_size * domain.scaling[k] * work.variables[_FOLLOWING, k])
    # Views of one axis each let the compiler use vector instructions.
    normal_y, normal_z = normal[count:], normal[2 * count :]
    along_y, along_z = along[count:], along[2 * count :]
    for i in range(len(a)):
        row, out = jacobian[i], a[i]
        row_y, row_z = row[count:], row[2 * count :]
        for j in range(count):
            along[j] = normal[j] * row[j] + normal_y[j] * row_y[j] + normal_z[j] * row_z[j]
        for j in range(count):
            along_y[j] = along_z[j] = along[j]
        root = math.sqrt(work.rows[PENALTIES, i])
        for k in range(len(row)):
            out[k] = root * roots[k] * (row[k] - normal[k] * along[k])
    _gram(a, factor)
    for i in range(len(factor)):
        for j in range(i + 1):
            entry = factor[i, j]
            for k in range(j):
                entry -= factor[i, k] * factor[j, k]
            factor[i, j] = entry * factor[j, j] if j < i else 1 / math.sqrt(1 + max(entry, 0.0))


@loop
def newton_solve(work: StepWork, right: Floats, out: Floats) -> float:
    """Solve Newton's system as last factorised, and return right . out.

    With the smaller factor, Woodbury's identity gives (1 + A A^T)^-1 = 1 - A (1 + A^T A)^-1 A^T.
    """
    a, factor, short = work.scaled, work.factor, work.short
    is_direct = len(a) == len(factor)
    for i in range(len(out)):
        out[i] = math.sqrt(work.rows[PENALTIES, i]) * right[i]
    if is_direct:
        short = out
    else:
        _combine(out, a, short)
    for i in range(len(short)):  # forward substitution
        entry = short[i]
        for k in range(i):
            entry -= factor[i, k] * short[k]
        short[i] = entry * factor[i, i]
    for i in range(len(short) - 1, -1, -1):  # and backward
        entry = short[i] = short[i] * factor[i, i]
        for k in range(i):
            short[k] -= factor[i, k] * entry
    for i in range(len(out)):
        solved = out[i] if is_direct else out[i] - inner(a[i], short)
        out[i] = math.sqrt(work.rows[PENALTIES, i]) * solved
    return inner(right, out)


@loop
def _dual(domain: Domain, at: Point, step_size: float, work: StepWork) -> tuple[float, float]:
    """Write the best point for the multipliers tried, and the dual's slope.

    Return the dual's value, and the squared size of the step.
    """
    x, change, stepped = at.x, work.variables[_SCRATCH], work.variables[STEPPED]
    multipliers = work.rows[_TRIED]
    _combine(multipliers, at.jacobian, change)
    for k in range(len(x)):
        change[k] = x[k] - step_size * domain.scaling[k] * (domain.cost[k] + change[k])
    project(domain, change, stepped, work.variables)
    square = 0.0
    for k in range(len(x)):
        change[k] = stepped[k] - x[k]
        square += change[k] ** 2 / domain.scaling[k]
    value = inner(domain.cost, change) + square / (2 * step_size)
    for i in range(len(multipliers)):
        implied = multipliers[i] / work.rows[PENALTIES, i]
        linear = at.residual[i] + inner(at.jacobian[i], change)
        work.rows[_SLOPE, i] = linear - implied
        value += multipliers[i] * (linear - implied / 2)
    return value, square


@loop
def bounded_step(domain: Domain, at: Point, step_size: float, work: StepWork) -> float:
    """Write x + dx as STEPPED, improve the MULTIPLIERS, and return the step's squared size."""
    rows = work.rows
    most = _MOST_FACTORISATIONS if len(work.factor) < _LARGE else _FEW_FACTORISATIONS
    factorisations = 0
    value = -1e300
    predicted = share = square = 0.0  # the rise along Newton's direction, and the share tried
    for _ in range(60):
        for i in range(rows.shape[1]):
            rows[_TRIED, i] = rows[MULTIPLIERS, i] + share * rows[_DIRECTION, i]
        reached, square = _dual(domain, at, step_size, work)
        rise = share * predicted
        if reached < value + _SUFFICIENT_RISE * rise - 1e-13 * abs(value):
            share *= max(0.05, 0.5 * rise / (rise - (reached - value)))  # the top of a parabola
            continue
        value = reached
        share = 1.0
        for i in range(rows.shape[1]):
            rows[MULTIPLIERS, i] = rows[_TRIED, i]
        if factorisations:  # the old matrix can tell whether the maximum is reached
            error = step_size * newton_solve(work, rows[_SLOPE], rows[_DIRECTION])
            if error <= _ACCURACY * square + 1e-24 or factorisations == most:
                break
        _factorise(domain, at.jacobian, step_size, work)
        predicted = newton_solve(work, rows[_SLOPE], rows[_DIRECTION])
        factorisations += 1
    return square
