"""One Gauss-Newton step that keeps to the limits.

With r + J dx the linearised residual, the step minimises

    cost . dx + sum dx^2 / (2 stride ease) + sum price (r + J dx)^2 / 2

over the domain. Given the multipliers m = price (r + J dx), dx is a projection, slot by slot.
So Newton's method runs on m, and its matrix is as small as the residual however many slots
there are.
"""

import math

import numpy as np

from spintoc.aliases import Floats
from spintoc.pulses.engine.layout import Domain, Point, StepRoom, loop, small
from spintoc.runtime.jit import kernel

# The rows of StepRoom.rows, and of StepRoom.variables after the four that are used up here.
PRICES, MULTIPLIERS, _TRIAL, _SLOPE, _DIRECTION, SURPRISE, SPARE = range(7)
STEPPED, CHANGE = 4, 5


@loop
def project(domain: Domain, wanted: Floats, out: Floats, give: Floats) -> None:
    """Write the nearest point of the domain, and how each variable follows `wanted` there.

    That derivative is give[0] (1 - give[1] give[1]^T), the outer product being within a slot.
    """
    low, high, slots = domain.low, domain.high, domain.slots
    for k in range(len(wanted)):
        out[k] = min(max(wanted[k], low[k]), high[k])
        give[0, k], give[1, k] = 1.0 if low[k] < wanted[k] < high[k] else 0.0, 0.0
    for j in range(slots):
        if out[j] ** 2 + out[slots + j] ** 2 + out[2 * slots + j] ** 2 <= domain.radius**2 + 1e-12:
            continue
        # Shrink the coils that are not at their own limit, until no more of them reach it.
        scale, room = 0.0, 0.0
        for _ in range(3):
            room, square, before = domain.radius**2, 1e-100, scale
            for k in (j, slots + j, 2 * slots + j):
                if abs(before * wanted[k]) >= high[k]:
                    room -= high[k] ** 2
                else:
                    square += wanted[k] ** 2
            scale = math.sqrt(max(room, 0.0) / square)
            if (
                scale <= before
                or min(high[j], high[slots + j], high[2 * slots + j]) > domain.radius
            ):
                break
        across = 1 / math.sqrt(max(room, 1e-100))
        for k in (j, slots + j, 2 * slots + j):
            out[k] = min(max(scale * wanted[k], low[k]), high[k])
            inside = abs(out[k]) < high[k]
            give[0, k], give[1, k] = (scale, out[k] * across) if inside else (0.0, 0.0)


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
def _factorise(domain: Domain, jacobian: Floats, stride: float, room: StepRoom) -> None:
    """Write A, with Newton's matrix P^-1/2 (1 + A A^T) P^-1/2, and a Cholesky factor.

    The factor is that of 1 + A A^T or 1 + A^T A, whichever is smaller; its diagonal is inverted.
    """
    a, factor, n, prices = room.scaled, room.factor, domain.slots, room.rows[PRICES]
    normal, roots, along = room.variables[1], room.variables[2], room.variables[3]
    for k in range(len(roots)):
        roots[k] = math.sqrt(stride * domain.ease[k] * room.variables[0, k])
    px, py, pz = normal[:n], normal[n:], normal[2 * n :]
    ax, ay, az = along[:n], along[n:], along[2 * n :]
    for i in range(len(a)):
        row, out, root = jacobian[i], a[i], math.sqrt(prices[i])
        y, z = row[n:], row[2 * n :]
        for j in range(n):
            ax[j] = px[j] * row[j] + py[j] * y[j] + pz[j] * z[j]
        for j in range(n):
            ay[j] = az[j] = ax[j]
        for k in range(len(row)):
            out[k] = root * roots[k] * (row[k] - normal[k] * along[k])
    _gram(a, factor)
    for i in range(len(factor)):
        row = factor[i]
        for j in range(i + 1):
            entry = row[j] - inner(row[:j], factor[j])
            row[j] = entry * factor[j, j] if j < i else 1 / math.sqrt(1 + max(entry, 0.0))


@loop
def newton_solve(room: StepRoom, right: Floats, out: Floats) -> float:
    """Solve Newton's system as last factorised, and return right . out."""
    a, factor, short, prices = room.scaled, room.factor, room.short, room.rows[PRICES]
    direct = len(a) == len(factor)
    for i in range(len(out)):
        out[i] = math.sqrt(prices[i]) * right[i]
    if direct:
        short = out
    else:
        _combine(out, a, short)
    for i in range(len(short)):
        short[i] = (short[i] - inner(short[:i], factor[i])) * factor[i, i]
    for i in range(len(short) - 1, -1, -1):
        entry = short[i] = short[i] * factor[i, i]
        for k in range(i):
            short[k] -= factor[i, k] * entry
    for i in range(len(out)):
        out[i] = math.sqrt(prices[i]) * (out[i] - (0.0 if direct else inner(a[i], short)))
    return inner(right, out)


@loop
def _respond(domain: Domain, at: Point, stride: float, room: StepRoom) -> tuple[float, float]:
    """Write the best point for the trial multipliers and the dual's slope; return it and dx^2."""
    x, work, out = at.x, room.variables[2], room.variables[STEPPED]
    prices, multipliers, slope = room.rows[PRICES], room.rows[_TRIAL], room.rows[_SLOPE]
    _combine(multipliers, at.jacobian, work)
    for k in range(len(x)):
        work[k] = x[k] - stride * domain.ease[k] * (domain.cost[k] + work[k])
    project(domain, work, out, room.variables)
    square = 0.0
    for k in range(len(x)):
        work[k] = out[k] - x[k]
        square += work[k] ** 2 / domain.ease[k]
    value = inner(domain.cost, work) + square / (2 * stride)
    for i in range(len(slope)):
        slope[i] = at.residual[i] + inner(at.jacobian[i], work) - multipliers[i] / prices[i]
        value += multipliers[i] * (slope[i] + 0.5 * multipliers[i] / prices[i])
    return value, square


@loop
def bounded_step(domain: Domain, at: Point, stride: float, room: StepRoom) -> float:
    """Write x + dx as STEPPED, improve the MULTIPLIERS, and return dx^2."""
    multipliers, trial = room.rows[MULTIPLIERS], room.rows[_TRIAL]
    slope, direction = room.rows[_SLOPE], room.rows[_DIRECTION]
    value, gain, share, square, factorised = -1e300, 0.0, 0.0, 0.0, 0
    for _ in range(60):
        for i in range(len(trial)):
            trial[i] = multipliers[i] + share * direction[i]
        reached, square = _respond(domain, at, stride, room)
        if reached < value + 0.1 * share * gain - 1e-13 * abs(value):
            share *= max(0.05, 0.5 * share * gain / (share * gain - (reached - value)))
            continue
        value, share = reached, 1.0
        for i in range(len(trial)):
            multipliers[i] = trial[i]
        if factorised and stride * newton_solve(room, slope, direction) <= 0.02 * square + 1e-24:
            break
        if factorised == (12 if len(room.factor) < 150 else 3):
            break
        _factorise(domain, at.jacobian, stride, room)
        gain, factorised = newton_solve(room, slope, direction), factorised + 1
    return square
