"""From the variables, through the drive chain, to the residual and its Jacobian."""

import math

from spintoc.aliases import Floats
from spintoc.pulses.engine.dense import sweep_dense
from spintoc.pulses.engine.layout import (
    PAIR,
    UNCOUPLED,
    Drive,
    Point,
    Spins,
    SweepRoom,
    loop,
    small,
)
from spintoc.pulses.engine.pair import sweep_pair
from spintoc.pulses.engine.uncoupled import sweep_uncoupled

_NUDGE = 1e-6  # of a length, for the derivative of the steps by it


@loop
def _lag_factors(lags: Floats, length: float, out: Floats) -> None:
    """Write, per axis, what a step does to the two lags' distances from a held input.

    They become (out[0] d1, out[1] d1 + out[2] d2), and the output's area exceeds the input's
    by out[3] d1 + out[4] d2.
    """
    for a in range(3):
        fast, slow = lags[a, 0], lags[a, 1]
        first = math.expm1(-length / fast) if fast > 0 else -1.0
        second = math.expm1(-length / slow) if slow > 0 else -1.0
        passed = fast / (slow - fast) * (second - first) if fast > 0 else 0.0
        out[a, 0], out[a, 1], out[a, 2] = 1 + first, passed, 1 + second
        out[a, 3], out[a, 4] = -fast * first - slow * passed, -slow * second


@small
def _step_length(drive: Drive, x: Floats, j: int) -> tuple[float, int]:
    """Return the length of a slot's steps and their number; the ring-down follows the slots."""
    slots = len(drive.holds)
    if j >= slots:
        return drive.tail[j - slots], 1
    return x[min(3 * slots + j, len(x) - 1)] * drive.shares[j] / drive.holds[j], drive.holds[j]


@loop
def _areas(drive: Drive, x: Floats, factors: Floats, out: Floats) -> None:
    """Write each step's area of field on each coil, and its length; (steps, 4)."""
    slots, known, s = len(drive.holds), -1.0, 0
    for a in range(3):
        factors[a, 5] = factors[a, 6] = 0.0  # the lags' states
    for j in range(slots + len(drive.tail)):
        length, hold = _step_length(drive, x, j)
        if len(drive.tail) and length != known:
            _lag_factors(drive.lags, length, factors)
            known = length
        for _ in range(hold):
            for a in range(3):
                u = x[a * slots + j] if j < slots else 0.0
                out[s, a] = u * length
                if len(drive.tail):
                    first, second = factors[a, 5] - u, factors[a, 6] - u
                    out[s, a] += factors[a, 3] * first + factors[a, 4] * second
                    factors[a, 5] = u + factors[a, 0] * first
                    factors[a, 6] = u + factors[a, 1] * first + factors[a, 2] * second
            out[s, 3] = length
            s += 1


@loop
def _as_steps(areas: Floats, mixing: Floats, static: Floats, out: Floats) -> None:
    """Write turns and waits: the coupling acts half before each turn and half after it."""
    before = 0.0
    for s in range(len(areas)):
        x, y, z, length = areas[s, 0], areas[s, 1], areas[s, 2], areas[s, 3]
        for a in range(3):
            out[s, a] = mixing[a, 0] * x + mixing[a, 1] * y + mixing[a, 2] * z + static[a] * length
        out[s, 3], before = (before + length) / 2, length


@loop
def _by_drive(
    drive: Drive, x: Floats, mixing: Floats, scale: float, room: SweepRoom, out: Floats
) -> None:
    """Write the derivatives by the slots' drives, running the lags' transpose backwards."""
    slopes, f, sums, first, second = (
        room.slopes,
        room.factors,
        room.sums[0],
        room.sums[1],
        room.sums[2],
    )
    slots, s, known = len(drive.holds), len(slopes) - 1, -1.0
    for a in range(3):
        for i in range(len(out)):
            sums[a, i] = first[a, i] = second[a, i] = 0.0
    for j in range(slots + len(drive.tail) - 1, -1, -1):
        length, hold = _step_length(drive, x, j)
        if len(drive.tail) and length != known:
            _lag_factors(drive.lags, length, f)
            known = length
        for left in range(hold - 1, -1, -1):
            s -= 1
            for i in range(len(out)):
                by_x, by_y, by_z = slopes[s, 0, i], slopes[s, 1, i], slopes[s, 2, i]
                for a in range(3):
                    area = mixing[0, a] * by_x + mixing[1, a] * by_y + mixing[2, a] * by_z
                    total = sums[a, i] + length * area
                    if len(drive.tail):
                        one = f[a, 0] * first[a, i] + f[a, 1] * second[a, i] + f[a, 3] * area
                        two = f[a, 2] * second[a, i] + f[a, 4] * area
                        total += first[a, i] + second[a, i] - one - two
                        first[a, i], second[a, i] = one, two
                    sums[a, i] = total if left else 0.0
                    if not left and j < slots:
                        out[i, a * slots + j] = scale * total


@loop
def _by_length(scale: float, room: SweepRoom, out: Floats, column: int) -> None:
    """Write the derivatives by a length, given those of the steps in `room.steps`."""
    steps, slopes, sums = room.steps, room.slopes, room.sums[0, 0]
    for i in range(len(out)):
        sums[i] = 0.0
    for s in range(len(steps)):
        x, y, z, wait = steps[s, 0], steps[s, 1], steps[s, 2], steps[s, 3]
        for i in range(len(out) if x or y or z or wait else 0):
            turning = x * slopes[s, 0, i] + y * slopes[s, 1, i] + z * slopes[s, 2, i]
            sums[i] += turning + wait * slopes[s, 3, i]
    for i in range(len(out)):
        out[i, column] = scale * sums[i]


@loop
def linearise(spins: Spins, drive: Drive, point: Point, room: SweepRoom) -> None:
    """Fill in a point's residual, its cases' infidelities and, unless empty, its Jacobian."""
    x, areas, steps, rows = point.x, room.areas, room.steps, spins.rows
    lengths = range(len(x) - len(areas) + 1, len(x))
    _areas(drive, x, room.factors, areas[0])
    for k in lengths:
        nudged, length = areas[len(x) - k], x[k]
        x[k] = length + _NUDGE
        _areas(drive, x, room.factors, nudged)
        x[k] = length
        for s in range(len(steps)):
            for a in range(4):
                nudged[s, a] = (nudged[s, a] - areas[0, s, a]) / _NUDGE
    for case in range(len(point.misses)):
        point.misses[case] = 0.0
        for member in range(len(drive.weights)):
            first, weight = (case * len(drive.weights) + member) * rows, drive.weights[member]
            mixing, part = drive.mixings[case, member], point.residual[first : first + rows]
            _as_steps(areas[0], mixing, drive.static, steps)
            if spins.kind == UNCOUPLED:
                miss = sweep_uncoupled(spins, steps, part, room.slopes)
            elif spins.kind == PAIR:
                miss = sweep_pair(spins, steps, part, room.slopes, room.images)
            else:
                miss = sweep_dense(spins, steps, part, room.slopes, room.dense)
            block, root = point.jacobian[first : first + rows], math.sqrt(weight)
            for i in range(rows):
                defect = drive.defect[case, member, i]
                miss += defect * (2 * part[i] + defect)
                part[i] = root * (part[i] + defect)
            point.misses[case] += weight * miss
            if len(block):
                _by_drive(drive, x, mixing, root, room, block)
            for k in lengths:
                _as_steps(areas[len(x) - k], mixing, drive.static, steps)
                _by_length(root, room, block, k)
