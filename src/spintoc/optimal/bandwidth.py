"""The bandwidth bound, for gates on any number of uncoupled species (docs/bounds.md).

As a function of the gyromagnetic ratio g, the quaternion q(g) that a control makes is a signal
of unit length whose bandwidth is the control's time. Floats search for the multipliers that show
it cannot pass through the gates; ball arithmetic alone decides whether they do.
"""

import itertools
import math
from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np
from flint import arb, arb_mat, ctx
from scipy.linalg.lapack import dposv, dpotrf, dtrtri

from spintoc.aliases import Floats

# These decide how good the bound is and what it costs, but not whether it holds.
_SPACING = math.pi / 2  # between the nodes at which only |q| = 1 is asked, in g * time
_MOST_NODES = 150  # of those, among the ratios
_ORIGIN_WEIGHT = 100.0  # q(0) = 1 exactly, so any weight is right


class Wanted(NamedTuple):
    """Quaternions `gates`, (species, 4), each up to its sign, at `ratios`, (species, gains).

    Each squared miss counts with its entry of `weights`, (species, gains). If the control stays
    in a plane, `normal` is the unit vector across it.
    """

    ratios: Floats
    gates: Floats
    weights: Floats
    normal: Floats | None = None


@ctx.workprec(128)
def bandwidth_bound(
    wanted: Wanted, miss: Callable[[float], float], known: float, found: float, gap: float
) -> float:
    """Return a reduced time before which no control with |u| <= 1 makes the gates.

    Args:
        miss: for a time, the largest sqrt(sum of weight * angle^2) that a control no longer
            than that may leave.
        known: a bound that is proven already.
        found: the time of some control. The first time tried is `gap` of it shorter.
    """
    ratios, weights, classes = _sign_classes(wanted)
    apart = abs(ratios[:, None] - ratios)
    bound = found * (1 - 0.99 * gap)  # leaves room for rounding down
    grid_for = cache(partial(_Grid, ratios))

    def refutation(gates: Floats, time: float, beyond: int = 24) -> Callable[[], bool] | None:
        """Return the check that remains, if this time seems too short for these gates."""
        slack = miss(time) / np.sqrt(weights) + 1e-7  # the last for the rounding of arccos
        # Further apart, two gains of one species could meet its gate with opposite signs.
        if not np.ptp(wanted.ratios, axis=1).max() * time + 2 * slack.max() < math.pi:
            return None
        if (_angles(gates) > apart * time + slack + slack[:, None]).any():
            return lambda: True  # q moves by at most `time` per unit of g
        if np.ptp(ratios) * time > _MOST_NODES * _SPACING:
            return None
        return grid_for(time, beyond).refutation(weights[:, None] * gates, miss(time) ** 2 / 2)

    # The class that seems quickest goes first: most others then need one trial, on few nodes.
    for gates in sorted(classes, key=lambda gates: (_angles(gates) / (apart + 1e-9)).max()):
        if bound <= known:
            break
        check = refutation(gates, bound, beyond=3) or refutation(gates, bound)
        low, high = (bound, bound) if check else (known, bound)
        while high - low > high * max(gap / 4, min((1 - high / found) / 8, 3e-3), 1e-5):
            trial = max((low + high) / 2, found - 4 * (found - high))
            if better := refutation(gates, trial):
                low, check = trial, better
            else:
                high = trial
        bound = low if check and check() else known
    return max(bound, known)


def _sign_classes(wanted: Wanted) -> tuple[Floats, Floats, list[Floats]]:
    """Return ratios (n,) and weights (n,), with g = 0 last, and gates (n, 4) for all signs."""
    ratios, gates, weights, normal = wanted
    rows = np.repeat(gates[:, None], ratios.shape[1], axis=1)
    if normal is not None:  # a half turn about the normal takes u to -u, and so g to -g
        mirrored = rows.copy()
        mirrored[..., 1:] = 2 * (rows[..., 1:] @ normal)[..., None] * normal - rows[..., 1:]
        rows = np.hstack([rows, mirrored])
        ratios = np.hstack([ratios, -ratios])
        weights = np.hstack([weights, weights]) / 2
    signs = np.array(list(itertools.product((1.0, -1.0), repeat=len(gates))))
    classes = [np.vstack([*(each[:, None, None] * rows), [1.0, 0, 0, 0]]) for each in signs]
    return np.append(ratios, 0.0), np.append(weights, _ORIGIN_WEIGHT), classes


def _angles(gates: Floats) -> Floats:
    return np.arccos(np.clip(gates @ gates.T, -1, 1))


class _Grid:
    """Nodes x = g * time, the wanted ones first, and a `factor` P with P P^T >= K.

    The values of q at the nodes are then the rows of P Y, for some Y with |Y| <= 1.
    """

    def __init__(self, ratios: Floats, time: float, beyond: int) -> None:
        wanted = (ratios - (ratios.max() + ratios.min()) / 2) * time
        count = int(np.ptp(wanted) / _SPACING)
        count += 2 * min(6 + count, beyond)  # beyond the ratios, where a longer control needs more
        self.nodes = np.append(wanted, (np.arange(count) - (count - 1) / 2) * _SPACING)
        apart = self.nodes[:, None] - self.nodes
        kernel = (1 + np.outer(self.nodes, self.nodes)) * np.sinc(apart / math.pi) + np.cos(apart)
        self.ridge = 2e-15 * float(np.linalg.norm(kernel))  # more than the rounding in P P^T
        self.factor = dpotrf(kernel + self.ridge * np.eye(len(kernel)), lower=True)[0]

    def refutation(self, targets: Floats, allowed: float) -> Callable[[], bool] | None:
        """Seek multipliers for which the floor (3) exceeds `allowed`; return their check.

        `targets` are the rows of N. This is Newton's method with the barrier log det A.
        """
        size = len(self.nodes)
        weights = np.linalg.norm(targets, axis=1)
        pull = self.factor[: len(targets)].T @ targets / 2  # b
        # A = tau + P^T diag(nu) P is a sum over these rows, of which `size` share tau.
        rows = np.vstack([np.eye(size), self.factor])
        owner = np.eye(size + 1)[np.append(np.zeros(size, int), np.arange(size) + 1)]

        def evaluate(multipliers: Floats) -> tuple[float, float, Floats]:
            """Return the floor, log det A, and the inverse of A's Cholesky factor."""
            lower, failed = dpotrf((rows.T * (owner @ multipliers)) @ rows, lower=True)
            if failed or multipliers[0] <= 0:
                return -math.inf, 0.0, lower
            inverse = dtrtri(lower, lower=True)[0]
            floor = weights.sum() - multipliers.sum() - np.sum((inverse @ pull) ** 2)
            return floor, 2 * np.log(lower.diagonal()).sum(), inverse

        multipliers = np.concatenate([[1.0], weights / 2, np.zeros(size - len(weights))])
        floor, log_det, inverse = evaluate(multipliers)
        barrier = 1e-2
        for _ in range(200):
            if floor > 1.001 * allowed + 1e-11:
                return lambda: self._floor(targets, multipliers, inverse) > allowed
            whitened = rows @ inverse.T
            values = whitened @ (inverse @ pull)  # Y, and below it q at the nodes
            overlaps = whitened @ whitened.T
            slope = (np.sum(values**2, axis=1) + barrier * overlaps.diagonal()) @ owner - 1
            curvature = owner.T @ (overlaps * (2 * values @ values.T + barrier * overlaps)) @ owner
            curvature.flat[:: size + 2] *= 1 + 1e-12  # nodes may coincide
            step = dposv(curvature, slope)[1]
            rise = slope @ step
            for share in 0.5 ** np.arange(16):
                trial = evaluate(multipliers + share * step)
                if trial[0] - floor + barrier * (trial[1] - log_det) > 0.1 * share * rise:
                    multipliers = multipliers + share * step
                    floor, log_det, inverse = trial
                    break
            else:
                rise = 0.0
            if rise < barrier:  # on the central path, size * barrier from the best floor
                if floor + 2 * size * barrier < allowed or size * barrier < 1e-2 * allowed + 1e-10:
                    break
                barrier /= 5
        return None

    def _floor(self, targets: Floats, multipliers: Floats, inverse: Floats) -> arb:
        """Return (3) as a ball, or 0 if a premise fails. `inverse` only preconditions A."""
        factor, whitener = self._proven_factor, _balls(inverse)
        if factor is None:
            return arb(0)
        whitened = whitener * factor.transpose()
        matrix = whitener * whitener.transpose() * multipliers[0]
        matrix += whitened * _balls(np.diag(multipliers[1:])) * whitened.transpose()
        if not _squared_norm(matrix - 1) < 1:  # this proves A positive definite
            return arb(0)
        pull = whitened * _balls(np.pad(targets, ((0, len(inverse) - len(targets)), (0, 0))))
        weights = sum(_squared_norm(_balls(row[None])).sqrt() for row in targets)
        cost = (pull.transpose() * matrix.solve(pull, nonstop=True)).trace() / 4
        return weights - sum(map(arb, multipliers)) - cost

    @cached_property
    def _proven_factor(self) -> arb_mat | None:
        """P, if P P^T - K is so near to the ridge that it has no negative eigenvalue."""
        nodes = list(map(arb, self.nodes))
        kernel = arb_mat(
            [[(1 + x * y) * (x - y).sinc() + (x - y).cos() for x in nodes] for y in nodes]
        )
        factor = _balls(self.factor)
        error = factor * factor.transpose() - kernel - self.ridge
        return factor if _squared_norm(error).sqrt() < self.ridge else None


def _balls(matrix: Floats) -> arb_mat:
    return arb_mat(matrix.tolist())


def _squared_norm(matrix: arb_mat) -> arb:
    return sum((entry * entry for entry in matrix.entries()), arb(0))
