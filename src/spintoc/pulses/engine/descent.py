"""From one start to a locally shortest drive that meets the infidelity.

Each iteration takes a bounded Gauss-Newton step, with Nesterov's momentum on top. The steps
leave the constraint and return to it, so they are judged not by the infidelity reached, but by
how much the residual's departure from its linear model would change the step.
"""

import math
from typing import NamedTuple

from spintoc.aliases import Floats
from spintoc.pulses.engine.layout import Domain, Drive, Point, Spins, StepRoom, SweepRoom, loop
from spintoc.pulses.engine.linearise import linearise
from spintoc.pulses.engine.step import (
    CHANGE,
    MULTIPLIERS,
    PRICES,
    SPARE,
    STEPPED,
    SURPRISE,
    bounded_step,
    inner,
    newton_solve,
    project,
)

# In relative length, for the whole infidelity aimed at. A price that is higher than it need be
# is slow to come down, so only a start that is nearly there may pay the most.
USUAL_PRICE, _MOST_PRICE = 2.0, 1000.0
_FAR = 0.1  # above this infidelity the linear model says little, and steps must simply gain
_USUAL_STEP, _LONGEST_STEP = 1.5, 2.5  # radians
_USUAL_STRAIN, _MOST_STRAIN = 0.6, 3.5
_WINDOW = 16  # iterations over which progress is judged
_SETTLING = 4  # last iterations, which slow down so as to end on the constraint


class Orders(NamedTuple):
    """What to aim at, and when to stop."""

    aim: float  # the infidelity
    passing: float  # an infidelity a little above that
    iterations: int
    tolerance: float  # stop when the length changes by less than this share
    enough: float  # or as soon as it passes at no more than this cost
    cancelled: Floats  # (1,), or as soon as this is set
    work: float  # of one iteration, as `Model.cost` counts it
    spent: Floats  # (1,), to which that is added, so that another thread can show progress


@loop
def _copy(source: Floats, out: Floats) -> None:
    for k in range(len(out)):
        out[k] = source[k]


@loop
def _reprice(multipliers: Floats, prices: Floats, aim: float) -> float:
    """Move each case's price to where it would just meet the aim; return what the excess costs."""
    rows, excess, dearest = len(multipliers) // len(prices), 0.0, 0.0
    for case in range(len(prices)):
        part = multipliers[case * rows : (case + 1) * rows]
        pull = math.sqrt(inner(part, part))
        over = pull / (prices[case] * math.sqrt(aim))
        excess += pull * math.sqrt(aim) * max(over - 1, 0.0)
        most = max(USUAL_PRICE, _MOST_PRICE / max(over, 1.0) ** 2) / aim
        prices[case] = min(prices[case] * min(max(over, 0.03), 4.0) ** 0.7, most)
        dearest = max(dearest, prices[case])
    for case in range(len(prices)):
        prices[case] = max(prices[case], 1e-3 * dearest, 1e-3)
    return excess


@loop
def _strain(
    domain: Domain, here: Point, there: Point, prices: Floats, room: StepRoom
) -> tuple[float, float]:
    """Return the curvature met on the way, and the fall in length plus priced infidelity."""
    change, surprise, travel = room.variables[CHANGE], room.rows[SURPRISE], 1e-30
    for k in range(len(change)):
        change[k] = there.x[k] - here.x[k]
        travel += change[k] ** 2 / domain.ease[k]
    for i in range(len(surprise)):
        surprise[i] = there.residual[i] - here.residual[i] - inner(here.jacobian[i], change)
    fall = 0.5 * (inner(prices, here.misses) - inner(prices, there.misses))
    bend = max(2 * inner(room.rows[MULTIPLIERS], surprise), 0.0)
    repair = newton_solve(room, surprise, room.rows[SPARE])
    return (bend + repair) / travel, fall - inner(domain.cost, change)


@loop
def descend(
    spins: Spins,
    drive: Drive,
    domain: Domain,
    orders: Orders,
    x: Floats,
    prices: Floats,
    stride: float,
    here: Point,
    there: Point,
    sweeping: SweepRoom,
    room: StepRoom,
) -> tuple[float, float, float]:
    """Improve `x` and the cases' prices in place; `here` and `there` start as copies of `x`.

    Return the cost at which the aim would be met, the stride reached, and the infidelity.
    """
    stepped, ahead = room.variables[STEPPED], room.variables[CHANGE]
    multipliers, rows = room.rows[MULTIPLIERS], spins.rows * len(drive.weights)
    linearise(spins, drive, here, sweeping)
    run, score, earlier, judged, worst = 0, 1e100, 1e100, 0, 1.0
    for count in range(orders.iterations + 1):
        worst = 0.0
        for miss in here.misses:
            worst = max(worst, miss)
        if worst <= orders.passing and inner(domain.cost, here.x) <= orders.enough:
            _copy(here.x, x)
            return inner(domain.cost, x), stride, worst
        if count == orders.iterations or orders.cancelled[0]:
            break
        orders.spent[0] += orders.work
        if count >= judged + _WINDOW and run:
            if abs(earlier - score) < orders.tolerance * score:
                break
            earlier, judged = score, count

        for i in range(len(multipliers)):
            room.rows[PRICES, i] = prices[i // rows]
        square = bounded_step(domain, here, stride, room)
        if square > _LONGEST_STEP**2:
            stride *= 0.4
            continue
        agreement, settling = 0.0, count >= orders.iterations - _SETTLING
        for k in range(len(x)):
            agreement += (stepped[k] - here.x[k]) * (stepped[k] - x[k]) / domain.ease[k]
        run = run + 1 if agreement > 0 and worst < _FAR and not settling else 1
        for k in range(len(x)):
            ahead[k] = stepped[k] + (run - 1) / (run + 3) * (stepped[k] - x[k])
        project(domain, ahead, there.x, room.variables)
        linearise(spins, drive, there, sweeping)

        curvature, fall = _strain(domain, here, there, prices, room)
        strain, gained = stride * curvature, fall * stride / (square + 1e-100)
        if worst > _FAR:
            strain = 0.0 if gained > 0.7 else _USUAL_STRAIN if gained > 0 else _MOST_STRAIN
        elif gained > 0.5:
            strain = min(strain, _USUAL_STRAIN)
        if strain >= _MOST_STRAIN:
            stride, run = stride * (0.35 if run == 1 else 0.8), 0
            continue

        score = inner(domain.cost, stepped) + square / (2 * stride)
        score += _reprice(multipliers, prices, orders.aim)
        growth = math.sqrt(min(_USUAL_STRAIN / (strain + 1e-9), _USUAL_STEP**2 / (square + 1e-30)))
        stride = min(stride * max(min(growth, 0.5 if settling else 6.0), 0.5), 1e6)
        _copy(stepped, x)
        here, there = there, here
    return score, stride, worst
