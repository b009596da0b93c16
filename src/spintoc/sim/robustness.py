"""Fidelity against amplitude error on each axis."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from spintoc.algebra.angular_momentum import powers
from spintoc.aliases import Floats, GatesLike, Progress, QuantityLike, SpinsLike
from spintoc.errors import InputError, warn
from spintoc.evolution.playback import constant_runs
from spintoc.goals.goal import Goal
from spintoc.hardware.limits import require_tesla
from spintoc.runtime.time_left import estimates
from spintoc.sim.comparison import uncoupled_goal
from spintoc.spins.system import SpinSystem
from spintoc.units import positive_si, to_si, whole_number
from spintoc.waveforms.train import Train
from spintoc.waveforms.waveform import Waveform, WaveformLike, as_waveform

_BATCH = 10**7  # rotations to a call of the kernel, which is deaf to Ctrl-C; about 0.1 s


@dataclass(frozen=True, eq=False)
class RobustnessMap:
    """fidelity[i, j, k] is one minus the infidelity with errors[i], [j] and [k] on x, y and z."""

    errors: Floats
    fidelity: Floats

    def share_above(self, level: QuantityLike = 0.99) -> float:
        """Return the fraction of the map whose fidelity is at least `level`."""
        return float(np.mean(self.fidelity >= to_si(level, "fraction", "level")))


def robustness_map(
    waveform: WaveformLike,
    spins: SpinsLike | SpinSystem | None = None,
    gates: GatesLike | Goal | None = None,
    *,
    span: QuantityLike = 0.1,
    points: int = 41,
    progress: Progress | None = None,
) -> RobustnessMap:
    """Scale each axis of a waveform by 1 + error, for errors from -span to span.

    The spins and the gates are by default the waveform's own. As in the paper, the spins are
    uncoupled. The chain is otherwise perfect and there is no residual field, unless the waveform
    was shaped for one. The rotations are smooth in the errors, so a fine map is interpolated, to
    rounding, from Chebyshev nodes.
    """
    from spintoc.evolution.kernels import scaled_rotations

    system = uncoupled_system(waveform, spins)
    require_tesla(system, as_waveform(waveform))
    goal = uncoupled_goal(waveform, system, gates)
    points, most = whole_number(points, "points", 2, 201), positive_si(span, "fraction", "span")
    if most > 1:
        raise InputError(f"span: {span!r} is above 100 %. Write it like 10% or 0.1.")
    played, repeat = at_the_sample(waveform, system), 1
    purpose = as_waveform(waveform).purpose
    static = purpose.designed_for.system.residual_field if purpose else np.zeros(3)
    # Without a residual field the spins rest in the delays, however those are rounded.
    if isinstance(played, Train) and (not static.any() or played.patterns(0) == 1):
        repeat, played = played.repeat, played.once
    field, seconds = constant_runs(played)
    gammas, kinds = np.unique(system.gammas, return_inverse=True)
    swings = most * abs(gammas).max() / 2 * (seconds @ abs(field))
    nodes, (along_x, along_y, along_z) = zip(*(_nodes(s, points) for s in swings), strict=True)
    grid = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1)
    scales = 1 + most * grid.reshape(-1, 3)

    progress = progress or estimates("Mapping")
    batch = max(_BATCH // len(field), 1)
    reached = np.empty((len(scales), len(gammas), 4))
    for kind, gamma in enumerate(gammas):
        turns, drifts = (-0.5 * gamma * tesla * seconds[:, None] for tesla in (field, static))
        for first in range(0, len(scales), batch):
            part = slice(first, first + batch)
            reached[part, kind] = scaled_rotations(turns, drifts, scales[part])
            done = kind * len(scales) + min(first + batch, len(scales))
            progress(done, len(gammas) * len(scales))
    fidelity = np.empty((points, points, points))
    for index, weights in enumerate(along_x):
        plane = along_y @ (weights @ reached.reshape(len(weights), -1)).reshape(len(nodes[1]), -1)
        plane = (along_z @ plane.reshape(points, len(nodes[2]), -1)).reshape(points, points, -1, 4)
        turns = plane if repeat == 1 else powers(plane, repeat)
        fidelity[index] = 1 - goal.rotation_infidelities(turns[:, :, kinds], system.spin_numbers)
    return RobustnessMap(np.linspace(-most, most, points), fidelity)


def uncoupled_system(waveform: WaveformLike, spins: SpinsLike | SpinSystem | None) -> SpinSystem:
    """Return the spins given, or else those that the waveform is for."""
    if spins is not None:
        return SpinSystem(spins.spins if isinstance(spins, SpinSystem) else spins)
    if purpose := as_waveform(waveform).purpose:
        return SpinSystem(purpose.spins)
    raise InputError("The waveform does not say which spins it is for. Give the spins, as 1H,13C.")


def at_the_sample(waveform: WaveformLike, system: SpinSystem) -> Waveform:
    """Return the field after the chain, if any, that the waveform relies on."""
    waveform = as_waveform(waveform)
    if (purpose := waveform.purpose) is None:
        return waveform
    if purpose.designed_for.system.pairs:
        warn(
            "The waveform was shaped for couplings, which the map leaves out, so its centre is "
            "not the design's fidelity. Use `simulate` for that."
        )
    model = purpose.exported_for if purpose.predistorted else purpose.designed_for
    if not model or model.chain.is_faithful:
        return waveform
    return model.past_the_diodes().chain.respond(waveform, system)


def _nodes(swing: float, points: int) -> tuple[Floats, Floats]:
    """Return where in [-1, 1] to simulate, (n,), and the weights (points, n) of an even grid.

    The k-th derivative of a rotation is at most swing^k, so n Chebyshev nodes err by at most
    2 (swing / 2)^n / n!.
    """
    even = np.linspace(-1, 1, points)
    for count in range(1, points):
        if count * math.log(max(swing / 2, 1e-20)) - math.lgamma(count + 1) < math.log(1e-15):
            nodes = chebpts1(count)
            return nodes, chebvander(even, count - 1) @ np.linalg.inv(chebvander(nodes, count - 1))
    return even, np.eye(points)
