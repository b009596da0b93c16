"""Turns about one fixed axis, for a single coil or a single sample. Only their area matters."""

import math

import numpy as np

from spintoc.algebra import su2
from spintoc.aliases import Floats
from spintoc.pulses.engine.scaled_problem import ScaledProblem
from spintoc.pulses.problem import Problem


def best_fidelities(scaled: ScaledProblem, axis: Floats) -> Floats:
    """Return how near each species alone can come to its aim by turning about an axis."""
    mean, swing = _fidelity_waves(scaled, axis)
    return mean + abs(swing)


def shortest_area(scaled: ScaledProblem, axis: Floats, longest: float) -> float | None:
    """Return the least signed area along a unit axis that passes on uncoupled spins.

    The fastest species must be near one of its own solutions, so all of those are tried.
    """
    aims = scaled.problem.species_aims
    rates = -np.array([spin.gamma for spin in aims]) * scaled.tesla / 2 / scaled.rate
    weights = np.array([aim.weight for aim in aims.values()])
    mean, swing = _fidelity_waves(scaled, axis)
    fastest = int(np.argmax(abs(rates) * (abs(swing) > 1e-6)))
    most = math.ceil(longest * abs(rates[fastest]) / math.pi)
    areas = (np.angle(swing[fastest]) / 2 + math.pi * np.arange(-most, most + 1)) / rates[fastest]
    # One step of least squares shares the error out between the species.
    offsets = np.angle(swing.conj() * np.exp(2j * np.outer(areas, rates)))
    stiffness = weights * abs(swing) * rates
    areas -= offsets @ stiffness / (2 * stiffness @ rates + 1e-300)
    if scaled.problem.setup.on_off:
        made = scaled.problem.setup.chain.mixing @ scaled.coils
        grain = scaled.sample * np.linalg.norm(made)  # the area of one sample
        areas = np.round(areas / grain) * grain
    fidelities = mean + (swing.conj() * np.exp(2j * np.outer(areas, rates))).real
    passed = areas[((1 - fidelities) @ weights <= scaled.allowed) & (abs(areas) <= longest)]
    return float(passed[abs(passed).argmin()]) if len(passed) else None


def common_axis(problem: Problem) -> Floats:
    """Return the axis about which, if any, all the aims can be met."""
    # A gate asks for its own axis. A state may turn about any that is as near start as end.
    conditions = [np.zeros(3)]
    for aim in problem.species_aims.values():
        moved = su2.rotate(aim.gate, aim.free) - aim.free
        conditions += [moved] if aim.free.any() else list(np.cross(aim.gate[1:], np.eye(3)))
    return np.linalg.svd(np.array(conditions))[2][-1]


def _fidelity_waves(scaled: ScaledProblem, axis: Floats) -> tuple[Floats, Floats]:
    """Return m and s of each species' fidelity, m + Re(s* exp(2 i angle)), after a turn."""
    mean, swing = [], []
    for aim in scaled.problem.species_aims.values():
        ends = su2.multiply(su2.inverse(aim.gate), np.array([su2.IDENTITY, [0.0, *axis]]))
        kept = np.column_stack([ends[:, 0], ends[:, 1:] @ aim.free])  # by cos and sin of the angle
        mean.append(np.sum(kept**2) / 2)
        swing.append(np.sum((kept[0] + 1j * kept[1]) ** 2) / 2)
    return np.array(mean), np.array(swing)
