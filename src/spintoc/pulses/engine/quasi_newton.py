"""The descent for a residual of one number, from which Gauss-Newton learns no curvature.

SciPy's L-BFGS-B learns it from the gradients instead. It minimises the augmented Lagrangian

    T / T_start + sum over the cases of max(m + p (|r| - |r| wanted), 0)^2 / (2 p).

After each of a few stages the multipliers m take the values in the brackets, and the penalty p is
raised, so that each |r| settles at or below the one wanted.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds, minimize

from spintoc.aliases import Floats
from spintoc.pulses.engine.arrays import Domain, Slots
from spintoc.pulses.engine.candidate import Candidate
from spintoc.pulses.engine.descent import Settings
from spintoc.pulses.engine.scaled_problem import ScaledProblem

# Each stage's penalty, in duration per squared way to go; and its share of the iterations.
_STAGES = ((2.0, 1.0), (8.0, 0.6), (40.0, 0.4))
_MEMORY = 12  # gradients
_SOFT = 0.1  # of the ball's radius, within which the field is eased into its limit


def quasi_newton(
    scaled: ScaledProblem, start: Candidate, slots: Slots, domain: Domain, settings: Settings
) -> Candidate:
    """Shorten a candidate that should meet the infidelity wanted."""
    wanted, way, cases = math.sqrt(settings.wanted), scaled.way, len(scaled.cases)
    evaluate = scaled.evaluator(slots, start.x, jacobian=True)
    in_ball = domain.in_ball if np.linalg.norm(scaled.coils) > 1 + 1e-9 else 0
    unit = np.sqrt(domain.scaling)
    multipliers = np.full(cases, 1 / (way * cases))
    if start.penalties is not None:
        multipliers = np.pad(start.penalties * wanted, (0, cases - len(start.penalties)))

    def lagrangian(scaled_x: Floats, penalty: float) -> tuple[float, Floats]:
        if settings.cancelled[0]:
            return 0.0, 0 * scaled_x
        settings.spent[0] += settings.work / 2
        x = scaled_x * unit
        point = evaluate(_into_ball(x, in_ball))
        sizes = np.sqrt(abs(point.infidelities)) + 1e-300
        forces = np.maximum(multipliers + penalty * (sizes - wanted), 0.0)
        by_row = point.residual.reshape(cases, -1) * (forces / sizes)[:, None]
        gradient = _through_ball(x, in_ball, domain.cost + by_row.ravel() @ point.jacobian)
        return domain.cost @ x + forces @ forces / (2 * penalty), gradient * unit

    # Without a floor the first steps could end at no pulse at all, where nothing has a slope.
    low = start.at_least(0.5).low if len(start.lengths) == 1 else domain.low
    bounds = Bounds(low / unit, domain.high / unit)
    x = np.clip(_out_of_ball(start.x, in_ball), low, domain.high)
    for stiffness, share in _STAGES[start.penalties is not None :]:
        penalty = stiffness / way**2
        most = math.ceil(share * settings.iterations)
        options = {"maxfun": most, "maxcor": _MEMORY, "ftol": 1e-3 * settings.tolerance, "gtol": 0}
        found = minimize(
            lagrangian, x / unit, (penalty,), "L-BFGS-B", jac=True, bounds=bounds, options=options
        )
        x = np.clip(found.x * unit, low, domain.high)
        infidelities = abs(evaluate(_into_ball(x, in_ball)).infidelities)
        excess = np.sqrt(infidelities) - wanted
        multipliers = np.maximum(multipliers + penalty * excess, 0.0)
    return replace(
        start,
        x=_into_ball(x, in_ball),
        penalties=np.maximum(multipliers, 1e-3) / wanted,
        step_size=0.0,
        score=float(x[3 * len(start.shares) :].sum() * (1 + max(multipliers @ excess, -0.003))),
        infidelity=float(infidelities.max()),
    )


def _drives(x: Floats, count: int) -> tuple[Floats, Floats]:
    """Return a view of the first slots' drives, (3, count), and their sizes."""
    drives = x[: 3 * count].reshape(3, count)
    return drives, np.linalg.norm(drives, axis=0) + 1e-300


def _eased(sizes: Floats) -> tuple[Floats, Floats]:
    """Return sizes of at most 1, and their slopes: a line that bends into a parabola's top.

    L-BFGS-B knows only boxes. Through this map, full field is a smooth optimum within its box.
    """
    beyond = np.clip(sizes - (1 - _SOFT), 0.0, 4 * _SOFT)
    eased = np.minimum(sizes, 1 + 3 * _SOFT) - beyond**2 / (4 * _SOFT)
    return eased, (1 - beyond / (2 * _SOFT)) * (beyond < 4 * _SOFT)


def _into_ball(x: Floats, count: int) -> Floats:
    drives, sizes = _drives(inside := x.copy(), count)
    drives *= _eased(sizes)[0] / sizes
    return inside


def _out_of_ball(x: Floats, count: int) -> Floats:
    """Undo `_into_ball`. A drive at full field stays just short of the top, to keep a slope."""
    drives, sizes = _drives(outside := x.copy(), count)
    bent = 1 + _SOFT - 2 * np.sqrt(_SOFT * np.maximum(1 - sizes, 1e-6))
    drives *= np.where(sizes > 1 - _SOFT, bent / sizes, 1.0)
    return outside


def _through_ball(x: Floats, count: int, gradient: Floats) -> Floats:
    """Turn a gradient by `_into_ball(x)` into one by x, in place."""
    drives, sizes = _drives(x, count)
    eased, slopes = _eased(sizes)
    by_drive, normals = _drives(gradient, count)[0], drives / sizes
    outwards = normals * np.sum(normals * by_drive, axis=0)
    by_drive[:] = outwards * slopes + (by_drive - outwards) * eased / sizes
    return gradient
