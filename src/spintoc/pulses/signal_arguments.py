"""From `initial`, `maximise` and `at_least` to a signal goal and its infidelity."""

from dataclasses import replace
from typing import Any

import numpy as np

from spintoc.algebra.quantum_objects import is_qutip
from spintoc.aliases import Complexes, MatrixLike, QuantityLike
from spintoc.errors import InputError, warn
from spintoc.evolution.propagation import as_matrices
from spintoc.hardware.setup import Setup
from spintoc.sim.lines import line_frequencies
from spintoc.sim.preparation import Initial, as_initial
from spintoc.sim.signal_bound import value_range
from spintoc.sim.signal_goal import Measured, SignalGoal
from spintoc.spins.hamiltonian import Hamiltonian
from spintoc.spins.operators import without_residual_field
from spintoc.spins.system import SpinSystem
from spintoc.units import to_si
from spintoc.waveforms.waveform import AXES, axis_index

USUAL_SHARE = 0.9  # of the bound, where no value is asked for
MAX_LEVELS = 64  # in a block
LEAST_SHORTFALL = 1e-6
_NEAR_HERTZ, _NEAR_SHARE = 0.5, 0.01  # how far a frequency given may be from its line


def signal_goal(
    setup: Setup,
    initial: str | MatrixLike | None,
    maximise: QuantityLike | MatrixLike | None,
    transfer: str | None,
    detect: str | None,
) -> SignalGoal:
    """Check the arguments of `design` that state a signal."""
    if maximise is None:
        raise InputError(
            "--initial, --transfer and --detect are for a signal. Add --maximise with a spin's "
            "name or a line's frequency (in Python, maximise=)."
        )
    sample = setup.system.changed(relaxation_time=None)
    transfer, axis = transfer or "sudden", axis_index("z" if detect is None else detect)
    start = as_initial(sample, transfer, "z" if initial is None else initial)
    measured, words = _measured(sample, maximise, axis)
    is_unsplit = True
    if isinstance(measured, float):
        measured, is_unsplit = _line(sample, measured, axis)
        whole = "whole " * (is_unsplit and bool(sample.residual_field.any()))
        words = f"amplitude of the {whole}{measured:.6g} Hz line along {AXES[axis]}"
    if isinstance(measured, np.ndarray) and detect is not None:
        raise InputError("An observable has its own axis. Leave out detect.")
    words += f", from {_start_in_words(sample, start, transfer)}"
    return with_range(SignalGoal(sample, start, transfer, measured, axis, words, is_unsplit), setup)


def with_range(goal: SignalGoal, setup: Setup) -> SignalGoal:
    """Return the goal with the range of values that the set-up's sample and coils allow."""
    goal.check(setup.system)
    model = Hamiltonian.of(goal.sample, goal.labels)
    if (largest := model.blocks.largest) > MAX_LEVELS:
        raise InputError(
            f"A design for a signal takes blocks of up to {MAX_LEVELS} levels, as for six spins of "
            f"1/2 that all differ, and this sample has {largest}. Leave out the most weakly "
            "coupled spins."
        )
    # Free evolution turns a line's phase, so each phase has the same bound.
    operator = goal.observable(model)
    hermitian = (operator + model.blocks.adjoint(operator)) / 2
    directions = setup.chain.mixing.T[setup.limits.each > 0]
    least, most = value_range(model, goal.start(model), hermitian, directions)
    if least == most:
        raise InputError(
            f"No pulse changes the {goal.words}: it stays {goal.offset + most:.4g}. The symmetry "
            "of the sample, or of a lone coil, forbids it. Check the couplings, coils and axes."
        )
    return replace(goal, least=goal.offset + least, most=goal.offset + most)


def allowed_shortfall(goal: SignalGoal, at_least: QuantityLike | None) -> float:
    """Return the infidelity that stands for a value; by default for the usual share."""
    if at_least is None:  # the share is counted from the fully mixed state's value
        floor = goal.offset if goal.least < goal.offset < goal.most else goal.least
        return float((1 - USUAL_SHARE) * goal.shortfall(floor))
    value = to_si(at_least, "fraction", "at least")
    if goal.shortfall(value) < LEAST_SHORTFALL:
        raise InputError(
            f"No pulse gives more than {goal.most:.9g} for the {goal.words}: that is the bound "
            "from sorted eigenvalues, without relaxation. Ask for less, or leave out --at-least to "
            f"aim for {100 * USUAL_SHARE:g} % of it."
        )
    if goal.shortfall(value) >= 1:
        raise InputError(f"at least: every pulse gives {value:g} or more. Ask for a higher value.")
    return float(goal.shortfall(value))


def _measured(sample: SpinSystem, given: Any, axis: int) -> tuple[Measured, str]:
    """Read a name, a frequency or a matrix; also return all but a frequency in words."""
    if isinstance(given, str) and (named := _named_spins(sample, given.strip())):
        return named, f"polarisation of {given.strip()} along {AXES[axis]}"
    numbers = getattr(given, "magnitude", given)
    if is_qutip(given) or isinstance(given, list | tuple) or np.ndim(numbers):
        return _as_observable(sample, given), "expectation value of the observable given"
    try:
        return to_si(given, "frequency", "maximise"), ""
    except InputError:
        raise InputError(
            f"maximise: {given!r} is neither a spin nor a frequency. Give one of "
            f"{', '.join(_names(sample))}, or a line's frequency with its unit, such as 282Hz."
        ) from None


def _names(sample: SpinSystem) -> dict[str, tuple[int, ...]]:
    """Return the spins that each name stands for: an entry's, and else a species'."""
    names = {
        name: tuple(k for k, owner in enumerate(sample.owners) if owner == name)
        for name in sample.entries
    }
    for spin in sample.spins:
        alike = tuple(k for k, other in enumerate(sample.spins) if other.name == spin.name)
        names.setdefault(spin.name, alike)
    return names


def _named_spins(sample: SpinSystem, given: str) -> tuple[int, ...] | None:
    """Look a name up as typed; then in any case; then as an element, such as C for 13C."""
    names = _names(sample)
    species = {spin.name for spin in sample.spins}
    for matches in (
        [name for name in names if name == given],
        [name for name in names if name.lower() == given.lower()],
        [name for name in species if name.lstrip("0123456789").lower() == given.lower()],
    ):
        if len(matches) == 1:
            return names[matches[0]]
    return None


def _as_observable(sample: SpinSystem, given: Any) -> Complexes:
    matrix, size = as_matrices(given, "maximise", sample), sample.dimension
    is_square = matrix.shape == (size, size) and np.isfinite(matrix).all()
    if not is_square or abs(matrix - matrix.conj().T).max() > 1e-9 * abs(matrix).max():
        raise InputError(
            f"maximise: an observable must be a Hermitian matrix of shape {(size, size)}. For the "
            "population of a ket, give its outer product with itself."
        )
    return (matrix + matrix.conj().T) / 2


def _line(sample: SpinSystem, asked: float, axis: int) -> tuple[float, bool]:
    """Return the hertz of the line that a frequency means, and whether it counts unsplit.

    It is a line that `spectrum` lists. If several are as near, it may be one that a residual field
    has split into those.
    """
    for system in (sample, without_residual_field(sample)):
        found = line_frequencies(Hamiltonian.of(system), axis)
        distances = abs(found - asked)
        nearest, second = np.sort(np.append(distances, [np.inf, np.inf]))[:2]
        if nearest <= max(_NEAR_HERTZ, _NEAR_SHARE * abs(asked)) and second >= 2 * nearest:
            hertz = float(found[distances.argmin()])
            break
    else:
        raise _no_line(sample, asked, axis)
    if system is not sample:
        warn(
            f"The residual field splits the line at {hertz:.7g} Hz. It is maximised as a whole, "
            "and `spectrum` lists its parts. To maximise one part, give that part's frequency."
        )
    elif second <= _NEAR_HERTZ:
        warn(
            f"Other lines lie within {_NEAR_HERTZ:g} Hz of that at {hertz:.7g} Hz, and only that "
            "one is maximised. If a residual field splits them, design without it."
        )
    return hertz, not system.residual_field.any()


def _no_line(sample: SpinSystem, asked: float, axis: int) -> InputError:
    found = line_frequencies(Hamiltonian.of(sample), axis)
    if not len(found):
        return InputError(
            f"{sample} has no line. Couple two different species, as with --coupling."
        )
    nearest = np.sort(found[np.argsort(abs(found - asked))[:8]])
    return InputError(
        f"maximise: {asked:g} Hz is not clearly one line along {AXES[axis]}. The nearest are at "
        f"{', '.join(f'{hertz:.7g}' for hertz in nearest)} Hz. Give one."
    )


def _start_in_words(sample: SpinSystem, start: Initial, transfer: str) -> str:
    if isinstance(start, str):
        return f"the thermal state along {start} ({transfer} transfer)"
    if isinstance(start, tuple):
        return f"the singlet of {sample.names[start[0]]} and {sample.names[start[1]]}"
    return "the state given"
