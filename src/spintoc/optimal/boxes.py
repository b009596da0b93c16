"""Branch and bound over all geodesics (t, a, b) of all sign classes; see docs/proof.md."""

import heapq
import math

import numpy as np

from spintoc.aliases import Floats
from spintoc.optimal.enclosure import error_bounds, linearise
from spintoc.runtime.jit import kernel

_REACH = 6.2832  # just above 2 pi: a shortest geodesic has W this close to 0 or to P
_OUTWARD = 2.0**-50


@kernel(allocates=False)
def _beyond_reach(box: Floats) -> bool:
    from_near = max(box[0, 1], -box[1, 1], 0.0)
    from_far = max(box[0, 1] - box[1, 0], box[0, 0] - box[1, 1], 0.0)
    return min(from_near, from_far) ** 2 + box[0, 2] ** 2 > _REACH**2


@kernel(allocates=False)
def _cut(
    weights: Floats, model: Floats, noise: Floats, chord: float, centre: Floats, box: Floats
) -> bool:
    """Shrink the box by what one weighted sum of the six equations allows; False if empty.

    Any weights give a valid cut, so the linear algebra that chooses them needs no proof.
    """
    value = by_t = by_a = by_b = by_sine = by_cosine = 0.0
    for i in range(6):
        value += weights[i] * model[0, i]
        by_t += weights[i] * model[1, i]
        by_a += weights[i] * model[2, i]
        by_b += weights[i] * model[3, i]
        by_sine += weights[i] * model[4, i]
        by_cosine += weights[i] * model[5, i]
    slack = 0.0
    for spin in range(2):
        w = weights[3 * spin : 3 * spin + 3]
        slack += noise[spin] * math.sqrt(w[0] ** 2 + w[1] ** 2 + w[2] ** 2)
    # The unknown turn psi adds by_sine sin(psi) + by_cosine (cos(psi) - 1).
    amplitude, odd = math.sqrt(by_sine**2 + by_cosine**2), abs(by_sine) * chord
    even = -0.5 * chord**2 * by_cosine
    high = value + slack + min(amplitude - by_cosine, odd + max(even, 0.0))
    low = value - slack + max(-amplitude - by_cosine, -odd + min(even, 0.0))
    slopes = (by_t, by_a, by_b)
    for k in range(3):
        least, most = low, high
        for j in range(3):
            if j != k:
                ends = slopes[j] * (box[0, j] - centre[j]), slopes[j] * (box[1, j] - centre[j])
                least, most = least + min(ends), most + max(ends)
        if slopes[k] != 0 and math.isfinite(most - least):
            ends = -most / slopes[k], -least / slopes[k]
            below, above = min(ends), max(ends)
            nudge = _OUTWARD * abs(centre[k])
            box[0, k] = max(box[0, k], centre[k] + below - _OUTWARD * abs(below) - nudge)
            box[1, k] = min(box[1, k], centre[k] + above + _OUTWARD * abs(above) + nudge)
            if box[0, k] > box[1, k]:
                return False
    return True


@kernel(allocates=False)
def _choose_weights(
    model: Floats, spread: Floats, trust: tuple[float, float], system: Floats, weights: Floats
) -> None:
    """Fill `weights` (4, 6) by ridge regression: the misfit, then estimators of t, a and b."""
    for j in range(4):
        for i in range(6):
            system[j, 4 + i] = model[1 + j, i] * spread[j] * trust[i // 3]
        for k in range(4):
            system[j, k] = 1.0 if j == k else 0.0
            for i in range(6):
                system[j, k] += system[j, 4 + i] * model[1 + k, i] * spread[k]
    for j in range(4):
        scale = 1 / system[j, j]
        for i in range(j, 10):
            system[j, i] *= scale
        for k in range(4):
            factor = system[k, j] if k != j else 0.0
            for i in range(j, 10):
                system[k, i] -= factor * system[j, i]
    for i in range(6):
        weights[0, i] = model[0, i] * trust[i // 3]
    for j in range(4):
        fitted = 0.0
        for i in range(6):
            fitted += system[j, 4 + i] * model[0, i]
        for i in range(6):
            weights[0, i] -= fitted * spread[j] * model[1 + j, i] * trust[i // 3]
            if j < 3:
                weights[1 + j, i] = system[j, 4 + i]


@kernel(allocates=False)
def contract(rho: float, goal: Floats, blur: float, box: Floats, work: Floats) -> bool:
    """Shrink `box` (2, 3) without losing a geodesic that reaches the orbit; False if none does.

    `goal` (2, 3) holds the far and the middle spin's points, each of which may be missed by
    `blur`; `work` is scratch, (6, 6, 10).
    """
    model, centre, half = work[0, :, :6], work[1, 0, :3], work[1, 1, :4]
    reach, noise = work[1, 2, :2], work[1, 3, :2]
    for k in range(3):
        centre[k] = 0.5 * (box[0, k] + box[1, k])
        half[k] = max(box[1, k] - centre[k], centre[k] - box[0, k])
    turn = 0j
    for spin, g in enumerate((1.0, rho)):
        block = model[:4, 3 * spin : 3 * spin + 3]
        linearise(g, centre[0], centre[1], centre[2], work[2], block)
        first_order, second_order = error_bounds(g, centre, half)
        reach[spin], noise[spin] = first_order + blur, second_order + blur
        ours, theirs = complex(block[0, 1], block[0, 2]), complex(goal[spin, 1], goal[spin, 2])
        if (block[0, 0] - goal[spin, 0]) ** 2 + (abs(ours) - abs(theirs)) ** 2 > reach[spin] ** 2:
            return False
        turn += ours * theirs.conjugate() / reach[spin] ** 2
    turn = turn / abs(turn) if abs(turn) > 1e-100 else 1 + 0j

    chord = 2.0  # bounds 2 |sin(psi / 2)|, where psi is the true turn less the one chosen
    for spin in range(2):
        block = model[:, 3 * spin : 3 * spin + 3]
        theirs = complex(goal[spin, 1], goal[spin, 2]) * turn
        block[0, 0] -= goal[spin, 0]
        block[0, 1] -= theirs.real
        block[0, 2] -= theirs.imag
        block[4, 0], block[4, 1], block[4, 2] = 0.0, theirs.imag, -theirs.real
        block[5, 0], block[5, 1], block[5, 2] = 0.0, -theirs.real, -theirs.imag
        apart = reach[spin] + math.sqrt(block[0, 1] ** 2 + block[0, 2] ** 2)
        chord = min(chord, apart / (abs(theirs) + 1e-300) * (1 + 1e-12))
    half[3] = min(chord, 1.0)
    trust = (
        (noise[0] + 0.2 * chord**2 * math.sqrt(goal[0, 1] ** 2 + goal[0, 2] ** 2)) ** -2,
        (noise[1] + 0.2 * chord**2 * math.sqrt(goal[1, 1] ** 2 + goal[1, 2] ** 2)) ** -2,
    )
    _choose_weights(model, half, trust, work[3], work[4])
    for row in range(4):  # noqa: SIM110 (Numba cannot compile a generator)
        if not _cut(work[4, row], model, noise, chord, centre, box):
            return False
    return True


@kernel
def least_time(
    rho: float, goals: Floats, blur: float, floors: Floats, ceiling: float, max_boxes: int
) -> tuple[float, int, Floats]:
    """Prove a lower bound, at most `ceiling`, on the canonical time to any of `goals` (n, 2, 3).

    `floors` (n,) are bounds already known. Boxes are taken shortest first, so whenever the
    search stops, the first open box bounds all that is left. Returns the bound, the number of
    boxes examined, and that box.
    """
    work, box = np.zeros((6, 6, 10)), np.zeros((2, 3))
    heap = [(ceiling, ceiling, 0.0, 0.0, 0.0, 0.0, 0)]  # reached only when all else is excluded
    for index in range(len(goals)):
        if floors[index] < ceiling:
            first = (floors[index], ceiling, -_REACH, ceiling + _REACH, 0.0, _REACH, index)
            heapq.heappush(heap, first)
    examined = 0
    while True:
        entry = heapq.heappop(heap)
        box[0, 0], box[1, 0], box[0, 1], box[1, 1], box[0, 2], box[1, 2], index = entry
        weight = min(2.0, 0.6 * box[1, 0])  # how far a and b move the endpoints, beside t
        widest = max(box[1, 0] - box[0, 0], weight * max(entry[3] - entry[2], entry[5] - entry[4]))
        if entry[0] >= ceiling or examined >= max_boxes:
            return entry[0], examined, box
        examined += 1
        if _beyond_reach(box) or not contract(rho, goals[index], blur, box, work):
            continue
        if widest < (1e-9 + 0.01 * blur) * weight**2:  # a root, as far as splitting can tell
            return entry[0], examined, box
        t0, t1, a0, a1, b0, b1 = box[0, 0], box[1, 0], box[0, 1], box[1, 1], box[0, 2], box[1, 2]
        left = max(t1 - t0, weight * max(a1 - a0, b1 - b0))
        if left < 0.5 * widest:
            heapq.heappush(heap, (t0, t1, a0, a1, b0, b1, index))
        elif left == t1 - t0:
            heapq.heappush(heap, (t0, 0.5 * (t0 + t1), a0, a1, b0, b1, index))
            heapq.heappush(heap, (0.5 * (t0 + t1), t1, a0, a1, b0, b1, index))
        elif a1 - a0 > b1 - b0:
            heapq.heappush(heap, (t0, t1, a0, 0.5 * (a0 + a1), b0, b1, index))
            heapq.heappush(heap, (t0, t1, 0.5 * (a0 + a1), a1, b0, b1, index))
        else:
            heapq.heappush(heap, (t0, t1, a0, a1, b0, 0.5 * (b0 + b1), index))
            heapq.heappush(heap, (t0, t1, a0, a1, 0.5 * (b0 + b1), b1, index))
