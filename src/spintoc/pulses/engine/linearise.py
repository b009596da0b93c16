"""From the variables, through the drive chain, to the residual and its Jacobian.

Time is cut into steps. In each, the field is replaced by its area, which turns the spins at once,
and the coupling acts for half the step before and half after (Strang's splitting). A sweep gives
the residual and its derivatives by every step, and the chain rule leads back to the variables.
"""

import math

from spintoc.aliases import Complexes, Floats
from spintoc.pulses.engine.arrays import (
    Dense,
    Pair,
    Point,
    Signal,
    Slots,
    Spins,
    SweepWork,
    loop,
    small,
)
from spintoc.pulses.engine.jacobian_dense import sweep_dense
from spintoc.pulses.engine.jacobian_pair import sweep_pair
from spintoc.pulses.engine.jacobian_signal import sweep_signal
from spintoc.pulses.engine.jacobian_uncoupled import sweep_uncoupled

_DECAY, _AREA, _STATE = range(3)  # the rows of SweepWork.modes
_NUDGE = 1e-6  # radians, for the derivative of the areas by a length


@loop
def _mode_factors(slots: Slots, length: float, modes: Complexes) -> None:
    """Write what a step of this length does to each mode z that follows a held drive u.

    z - u decays by exp(-pole length), and the field's area gains the real part of
    (z - u) weight (1 - exp(-pole length)) / pole.
    """
    for a in range(3):
        for k in range(modes.shape[2]):
            pole = slots.poles[a, k]
            fall = -math.expm1(-pole.real * length)
            lost = complex(fall, 0.0)  # 1 - exp(-pole length), with all its digits
            if pole.imag:
                phase = pole.imag * length
                lost += (1 - fall) * complex(2 * math.sin(phase / 2) ** 2, math.sin(phase))
            modes[_DECAY, a, k] = 1 - lost
            inverse = pole.conjugate() * (1 / (pole.real**2 + pole.imag**2))
            modes[_AREA, a, k] = slots.mode_weights[a, k] * lost * inverse


@small
def _step_length(slots: Slots, x: Floats, j: int) -> tuple[float, int]:
    """Return the length of slot j's steps and their number; the ring-down follows the slots."""
    count = len(slots.shares)
    if j >= count:
        return slots.tail[j - count], 1
    return x[min(3 * count + j, len(x) - 1)] * slots.shares[j] / slots.steps[j], slots.steps[j]


@loop
def _areas(slots: Slots, x: Floats, modes: Complexes, out: Floats) -> None:
    """Write each step's area of field on each coil, and its length; (steps, 4)."""
    count = len(slots.shares)
    factored = -1.0  # the length that the modes' factors are for
    s = 0
    for a in range(3):
        for k in range(modes.shape[2]):
            modes[_STATE, a, k] = 0.0
    for j in range(count + len(slots.tail)):
        length, steps = _step_length(slots, x, j)
        if modes.size and length != factored:
            _mode_factors(slots, length, modes)
            factored = length
        for _ in range(steps):
            for a in range(3):
                u = x[a * count + j] if j < count else 0.0
                area = u * length
                for k in range(modes.shape[2]):
                    behind = modes[_STATE, a, k] - u
                    area += (modes[_AREA, a, k] * behind).real
                    modes[_STATE, a, k] = u + modes[_DECAY, a, k] * behind
                out[s, a] = area
            out[s, 3] = 0.0 if j >= count and slots.rest else length  # no drift after the gate
            s += 1


@loop
def _at_sample(areas: Floats, mixing: Floats, static: Floats, out: Floats) -> None:
    """Write each step's area of field at the sample, and the wait since the step before."""
    before = 0.0
    for s in range(len(areas)):
        x, y, z, length = areas[s, 0], areas[s, 1], areas[s, 2], areas[s, 3]
        for a in range(3):
            out[s, a] = mixing[a, 0] * x + mixing[a, 1] * y + mixing[a, 2] * z + static[a] * length
        out[s, 3] = (before + length) / 2
        before = length


@loop
def _by_drive(
    slots: Slots, x: Floats, mixing: Floats, scale: float, work: SweepWork, out: Floats
) -> None:
    """Write the derivatives by the slots' drives, going backwards in time.

    A drive acts on later steps through the modes. So each mode has an adjoint, the derivative of
    the residual by its state, which gathers those steps' slopes as the mode decays into them.
    """
    slopes, modes, adjoint, sums = work.slopes, work.modes, work.adjoint, work.sums
    count = len(slots.shares)
    factored = -1.0
    s = len(slopes) - 1
    for i in range(len(out)):
        for a in range(3):
            sums[a, i] = 0.0
            for k in range(modes.shape[2]):
                adjoint[i, a, k] = 0.0
    for j in range(count + len(slots.tail) - 1, -1, -1):
        length, steps = _step_length(slots, x, j)
        if modes.size and length != factored:
            _mode_factors(slots, length, modes)
            factored = length
        for left in range(steps - 1, -1, -1):
            s -= 1
            for i in range(len(out)):
                by_x, by_y, by_z = slopes[s, 0, i], slopes[s, 1, i], slopes[s, 2, i]
                for a in range(3):
                    by_area = mixing[0, a] * by_x + mixing[1, a] * by_y + mixing[2, a] * by_z
                    total = sums[a, i] + length * by_area
                    for k in range(modes.shape[2]):
                        after = adjoint[i, a, k]
                        before = modes[_DECAY, a, k] * after + modes[_AREA, a, k] * by_area
                        total += after.real - before.real
                        adjoint[i, a, k] = before
                    sums[a, i] = total if left else 0.0
                    if not left and j < count:
                        out[i, a * count + j] = scale * total


@loop
def _by_length(scale: float, work: SweepWork, out: Floats, column: int) -> None:
    """Write the derivatives by a length, given those of the steps in `work.steps`."""
    steps, slopes, sums = work.steps, work.slopes, work.sums
    for i in range(len(out)):
        sums[0, i] = 0.0
    for s in range(len(steps)):
        x, y, z, wait = steps[s, 0], steps[s, 1], steps[s, 2], steps[s, 3]
        if x or y or z or wait:  # one square pulse's length leaves most steps alone
            for i in range(len(out)):
                turning = x * slopes[s, 0, i] + y * slopes[s, 1, i] + z * slopes[s, 2, i]
                sums[0, i] += turning + wait * slopes[s, 3, i]
    for i in range(len(out)):
        out[i, column] = scale * sums[0, i]


@small
def _sweep(
    rates: Floats,
    uncoupled: Floats | None,
    pair: Pair | None,
    dense: Dense | None,
    signal: Signal | None,
    variant: int,
    work: SweepWork,
    residual: Floats,
) -> float:
    """Run the one sweep that applies. Numba leaves out the branch of an argument that is None."""
    if uncoupled is not None:
        return sweep_uncoupled(rates, uncoupled, work.steps, residual, work.slopes)
    if pair is not None:
        return sweep_pair(rates, pair, variant, work.steps, residual, work.slopes, work.images)
    if dense is not None:
        return sweep_dense(rates, dense, variant, work.steps, residual, work.slopes, work.dense)  # type: ignore[arg-type]
    if signal is not None:
        return sweep_signal(rates, signal, variant, work.steps, residual, work.slopes, work.signal)  # type: ignore[arg-type]
    return math.nan


@loop
def linearise(spins: Spins, slots: Slots, point: Point, work: SweepWork) -> None:
    """Fill in a point's residual, its cases' infidelities and, unless empty, its Jacobian."""
    x, areas, steps = point.x, work.areas, work.steps
    _areas(slots, x, work.modes, areas[0])
    for n in range(1, len(areas)):  # the lengths are the last variables
        length = x[-n]
        x[-n] = length + _NUDGE
        _areas(slots, x, work.modes, areas[n])
        x[-n] = length
        for s in range(len(steps)):
            for a in range(4):
                areas[n, s, a] = (areas[n, s, a] - areas[0, s, a]) / _NUDGE
    first = 0
    for case in range(len(point.infidelities)):
        point.infidelities[case] = 0.0
        variant = slots.variants[case]
        for place in range(len(slots.weights)):
            mixing = slots.mixings[case, place]
            residual = point.residual[first : first + spins.rows]
            jacobian = point.jacobian[first : first + spins.rows]
            first += spins.rows
            _at_sample(areas[0], mixing, slots.static, steps)
            infidelity = _sweep(
                spins.rates,
                spins.uncoupled,
                spins.pair,
                spins.dense,
                spins.signal,
                variant,
                work,
                residual,
            )
            for back in range(3 * len(slots.tail) if slots.rest else 0):
                # The last rows hold the field that is left: its area, and its mean, in each step.
                i, s, a = spins.rows - 1 - back, len(steps) - 2 - back // 3, back % 3
                weight = slots.rest + 2 / slots.tail[len(slots.tail) - 1 - back // 3]
                residual[i] = weight * steps[s, a]
                infidelity += residual[i] ** 2
                if len(jacobian):
                    work.slopes[s, a, i] = weight
            scale = math.sqrt(slots.weights[place])
            for i in range(spins.rows):
                defect = slots.defect[case, place, i]
                infidelity += defect * (2 * residual[i] + defect)
                residual[i] = scale * (residual[i] + defect)
            point.infidelities[case] += slots.weights[place] * infidelity
            if len(jacobian):
                _by_drive(slots, x, mixing, scale, work, jacobian)
            for n in range(1, len(areas)):
                _at_sample(areas[n], mixing, slots.static, steps)
                _by_length(scale, work, jacobian, len(x) - n)
