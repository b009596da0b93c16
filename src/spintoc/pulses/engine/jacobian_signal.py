"""The residual and its Jacobian for a signal, in blocks of total spin.

The infidelity is I = top - Re(z tr(A U x U^dagger)), where z is 1, or for a line the phase that
makes the trace real. The residual is one number, sqrt(I) - slack, or 0 if that is negative.

A first pass multiplies the steps into U. A change K at any step then alters the trace by tr(K C),
where C is the commutator [x, U^dagger A U], carried to that step as a state would be. So a second
pass gives the whole gradient, as in GRAPE.
"""

import cmath
import math

from spintoc.aliases import Complexes, Floats
from spintoc.pulses.engine.arrays import Signal, SignalWork, loop
from spintoc.pulses.engine.jacobian_dense import product
from spintoc.pulses.engine.rotations import applied, mean_turning, step_rotation
from spintoc.pulses.engine.step import inner


@loop
def _times(signal: Signal, a: Complexes, b: Complexes, out: Complexes) -> None:
    """Write a b, block by block."""
    first = 0
    for width in signal.widths:
        last, shape = first + width * width, (width, width)
        product(
            a[first:last].reshape(shape),
            b[first:last].reshape(shape),
            out[first:last].reshape(shape),
        )
        first = last


@loop
def _adjoint(signal: Signal, a: Complexes, out: Complexes) -> None:
    for entry in range(len(out)):
        out[entry] = a[signal.mirror[entry]].conjugate()


@loop
def _wait(signal: Signal, variant: int, time: float, work: SignalWork) -> None:
    """Write W = exp(-i H time), from the coupling's eigenvectors."""
    levels, phased = signal.levels[variant], work.spare[0]
    _adjoint(signal, levels, phased)
    for entry in range(len(phased)):
        phased[entry] *= cmath.exp(-1j * time * signal.energies[variant, entry])
    _times(signal, levels, phased, work.wait)


@loop
def _turn(rates: Floats, signal: Signal, step: Floats, work: SignalWork) -> None:
    """Write R. Each of its entries is a product of one Wigner matrix's entry for each group.

    The matrix for a total spin n/2 follows from that for (n - 1)/2 and that for 1/2, by adding one
    spin (Risbo 1996). They have a border of zeros, so their entries start at [1, 1].
    """
    roots = work.roots
    for group in range(len(rates)):
        w, x, y, z = step_rotation(rates[group], step[0], step[1], step[2])[0]
        stay, flip = complex(w, -z), complex(y, -x)
        for n in range(1, signal.halves[group] + 1):
            old, new = work.wigner[group, n - 1], work.wigner[group, n]
            for i in range(n + 1):
                for k in range(n + 1):
                    up = roots[n - k] * stay * old[i + 1, k + 1]
                    up -= roots[k] * flip.conjugate() * old[i + 1, k]
                    down = roots[n - k] * flip * old[i, k + 1]
                    down += roots[k] * stay.conjugate() * old[i, k]
                    new[i + 1, k + 1] = (roots[n - i] * up + roots[i] * down) * (1 / n)
    for entry in range(len(work.turn)):
        total = 1 + 0j
        for group in range(len(rates)):
            total *= work.wigner_entries[signal.factors[entry, group]]
        work.turn[entry] = total


@loop
def sweep_signal(
    rates: Floats,
    signal: Signal,
    variant: int,
    steps: Floats,
    residual: Floats,
    slopes: Floats,
    work: SignalWork,
) -> float:
    """Write the residual, and return its square.

    `slopes` (steps, 4, rows) takes the derivatives by each step, unless it is empty.
    """
    # Each of the `moves` is a step's turn and the next step's wait. The last step only waits.
    unitary, other, third = work.spare[1], work.spare[2], work.spare[3]
    waited = -1.0
    for s in range(len(steps)):
        if steps[s, 3] != waited:
            waited = steps[s, 3]
            _wait(signal, variant, waited, work)
        if s:
            move = work.moves[s if len(slopes) else 0]
            _turn(rates, signal, steps[s - 1], work)
            _times(signal, work.wait, work.turn, move)
            _times(signal, move, unitary, other)
            unitary, other = other, unitary
        else:
            for entry in range(len(unitary)):
                unitary[entry] = work.moves[0, entry] = work.wait[entry]

    # A as it is seen from the start.
    start, seen = signal.start[variant], unitary
    _times(signal, signal.observable[variant], unitary, other)
    _adjoint(signal, unitary, third)
    _times(signal, third, other, seen)
    trace = 0j
    for entry in range(len(seen)):
        trace += seen[entry] * start[entry].conjugate()
    phase = trace.conjugate() * (1 / (abs(trace) + 1e-300)) if signal.is_line else 1 + 0j
    root = math.sqrt(max(signal.top - (phase * trace).real, 1e-16))
    residual[0] = max(root - signal.slack, 0.0)

    commutator = work.commutator
    _times(signal, start, seen, other)
    _times(signal, seen, start, third)
    by_trace = -0.5 / root * phase * (residual[0] > 0)  # the residual's derivative
    for entry in range(len(commutator)):
        commutator[entry] = by_trace * (other[entry] - third[entry])
    parts, generators = work.commutator_parts, signal.generators
    for s in range(len(slopes)):
        _times(signal, work.moves[s], commutator, other)
        _adjoint(signal, work.moves[s], third)
        _times(signal, other, third, commutator)
        for a in range(3):
            slopes[s, a, 0] = 0.0
        for g in range(len(rates)):
            rotation, sinc = step_rotation(rates[g], steps[s, 0], steps[s, 1], steps[s, 2])
            x, y, z = generators[g, 0], generators[g, 1], generators[g, 2]
            by_kick = inner(x, parts), inner(y, parts), inner(z, parts)
            for a, by_area in enumerate(applied(mean_turning(rotation, sinc, rates[g]), by_kick)):
                slopes[s, a, 0] += by_area
        slopes[s, 3, 0] = inner(signal.coupling[variant], parts)
    return float(residual[0] ** 2)
