"""Fidelity against amplitude error on each axis."""

from dataclasses import dataclass

import numpy as np

from spintoc import su2
from spintoc.aliases import Floats, GateLike, Progress, QuantityLike, SpinLike
from spintoc.sim.propagation import constant_runs
from spintoc.sim.targets import target_gates
from spintoc.spin_system import SpinSystem
from spintoc.units import positive_si, whole_number
from spintoc.waveform import Waveform


@dataclass(frozen=True, eq=False)
class RobustnessMap:
    """fidelity[i, j, k] is |tr(V^dagger U)/d|^2 with errors[i], [j] and [k] on x, y and z."""

    errors: Floats
    fidelity: Floats

    def share_above(self, level: float = 0.99) -> float:
        """Return the fraction of the map whose fidelity is at least `level`."""
        return float(np.mean(self.fidelity >= level))


def robustness_map(
    waveform: Waveform,
    spins: SpinLike,
    gates: GateLike = None,
    *,
    span: QuantityLike = 0.1,
    points: int = 41,
    progress: Progress | None = None,
) -> RobustnessMap:
    """Scale each axis of a waveform by 1 + error, for errors from -span to span.

    As in the paper, the spins are uncoupled and the chain is otherwise perfect.
    """
    from spintoc.sim.kernels import scaled_rotations

    system = SpinSystem(spins)
    targets = su2.from_matrix(target_gates(waveform, system, gates))
    points = whole_number(points, "points", 2, 201)
    errors = np.linspace(-1, 1, points) * positive_si(span, "fraction", "span")
    scales = 1 + np.stack(np.meshgrid(errors, errors, errors, indexing="ij"), axis=-1)
    field, seconds = constant_runs(waveform)
    gammas, kinds = np.unique(system.gammas, return_inverse=True)
    fidelity = np.empty((points, points**2))
    for index, plane in enumerate(scales.reshape(points, -1, 3)):
        reached = [scaled_rotations(-0.5 * g * field * seconds[:, None], plane) for g in gammas]
        fidelity[index] = 1 - su2.product_infidelity(np.stack(reached, axis=1)[:, kinds], targets)
        if progress:
            progress(index + 1, points)
    return RobustnessMap(errors, fidelity.reshape(points, points, points))
