"""From one start to a locally shortest drive that meets the infidelity.

It is a penalty method. Each iteration takes one bounded Gauss-Newton `step`, and then adjusts:

- Each case's penalty, so that its linearised infidelity settles at the value allowed. The penalty
  then is that constraint's Lagrange multiplier: the share of the duration that the infidelity buys.
- The step size. The drives that pass form a thin, curved sheet, which long steps leave and return
  to. So the infidelity reached cannot judge a step. Its nonlinearity does: the step size times the
  curvature met on the way, which is below 2 for a stable descent.

Along the sheet this is gradient descent, so Nesterov's momentum is added. It starts afresh whenever
the step turns against it.
"""

import math
from typing import NamedTuple

from spintoc.aliases import Floats
from spintoc.pulses.engine.arrays import Domain, Point, Slots, Spins, StepWork, SweepWork, loop
from spintoc.pulses.engine.linearise import linearise
from spintoc.pulses.engine.step import (
    CHANGE,
    MODEL_ERROR,
    MULTIPLIERS,
    PENALTIES,
    SPARE,
    STEPPED,
    bounded_step,
    inner,
    newton_solve,
    project,
)

# Penalties, times the infidelity allowed. At 2, that infidelity weighs as much as the duration.
# One that is too high is slow to come down, so only a drive that nearly passes may have the most.
USUAL_PENALTY, _MOST_PENALTY = 2.0, 1000.0
_FAR = 0.1  # above this infidelity the linear model says little, and steps must simply gain
_USUAL_STEP, _LONGEST_STEP = 1.5, 2.5  # radians
_USUAL_NONLINEARITY, _MOST_NONLINEARITY = 0.6, 3.5  # aimed for, and taken back
_WINDOW = 16  # iterations over which progress is judged
_SETTLING = 4  # last iterations, which slow down so as to end on the sheet


class Settings(NamedTuple):
    """What a descent heads for, and when it stops."""

    wanted: float  # the infidelity
    passing: float  # an infidelity at or a little above that
    iterations: int
    tolerance: float  # stop when the duration changes by less than this share in a window,
    enough: float  # or as soon as it passes at no more than this cost,
    cancelled: Floats  # (1,), or as soon as this is set
    work: float  # of one iteration, in microseconds
    spent: Floats  # (1,), to which that is added, so that another thread can show progress


@loop
def _copy(source: Floats, out: Floats) -> None:
    for k in range(len(out)):
        out[k] = source[k]


@loop
def _adjust_penalties(multipliers: Floats, penalties: Floats, wanted: float) -> float:
    """Move each case's penalty towards that at which its infidelity is the one wanted.

    Return the share of the duration that removing any excess would cost, to first order.
    """
    rows = len(multipliers) // len(penalties)
    cost = highest = 0.0
    for case in range(len(penalties)):
        own = multipliers[case * rows : (case + 1) * rows]
        size = math.sqrt(inner(own, own))  # the duration saved per unit of |r|
        ratio = size / (penalties[case] * math.sqrt(wanted))  # |r + J dx| over the |r| wanted
        cost += size * math.sqrt(wanted) * max(ratio - 1, 0.0)
        most = max(USUAL_PENALTY, _MOST_PENALTY / max(ratio, 1.0) ** 2) / wanted
        # A power of 1 would be right if the multipliers stayed put; 0.7 keeps it from ringing.
        penalties[case] = min(penalties[case] * min(max(ratio, 0.03), 4.0) ** 0.7, most)
        highest = max(highest, penalties[case])
    for case in range(len(penalties)):  # a slack case must be able to come back soon
        penalties[case] = max(penalties[case], 1e-3 * max(highest, 1.0))
    return cost


@loop
def _curvature(domain: Domain, here: Point, there: Point, work: StepWork) -> float:
    """Return the curvature that the linear model missed between two points.

    With e the error of that model, it has two parts: the Lagrangian's own, 2 m . e, and what it
    takes to bring the residual back, e . M^-1 e, where M is Newton's matrix.
    """
    change, error = work.variables[CHANGE], work.rows[MODEL_ERROR]
    square = 1e-30
    for k in range(len(change)):
        change[k] = there.x[k] - here.x[k]
        square += change[k] ** 2 / domain.scaling[k]
    for i in range(len(error)):
        error[i] = there.residual[i] - here.residual[i] - inner(here.jacobian[i], change)
    own = max(2 * inner(work.rows[MULTIPLIERS], error), 0.0)
    return (own + newton_solve(work, error, work.rows[SPARE])) / square


@loop
def descend(
    spins: Spins,
    slots: Slots,
    domain: Domain,
    settings: Settings,
    x: Floats,
    penalties: Floats,
    step_size: float,
    here: Point,
    there: Point,
    sweeping: SweepWork,
    work: StepWork,
) -> tuple[float, float, float]:
    """Improve `x` and the cases' penalties in place; `here` and `there` start as copies of `x`.

    `x` is where the last step ended, and `here` is where the momentum then carried it.
    Return the cost at which the infidelity would be met, the step size, and the infidelity.
    """
    stepped, ahead = work.variables[STEPPED], work.variables[CHANGE]
    rows = spins.rows * len(slots.weights)  # of one case
    linearise(spins, slots, here, sweeping)
    run = 0  # steps since the momentum was last dropped
    window_start = 0
    score = score_before = 1e100
    worst = 1.0
    for count in range(settings.iterations + 1):
        worst = 0.0
        for case in range(len(here.infidelities)):
            worst = max(worst, here.infidelities[case])
        if worst <= settings.passing and inner(domain.cost, here.x) <= settings.enough:
            _copy(here.x, x)
            return inner(domain.cost, x), step_size, worst
        if count == settings.iterations or settings.cancelled[0]:
            break
        settings.spent[0] += settings.work
        if count >= window_start + _WINDOW and run:
            if abs(score_before - score) < settings.tolerance * score:
                break
            score_before = score
            window_start = count

        for i in range(len(here.residual)):
            work.rows[PENALTIES, i] = penalties[i // rows]
        square = bounded_step(domain, here, step_size, work)
        if square > _LONGEST_STEP**2:
            step_size *= 0.4
            continue

        agreement = 0.0  # of the step with the momentum
        for k in range(len(x)):
            agreement += (stepped[k] - here.x[k]) * (stepped[k] - x[k]) / domain.scaling[k]
        is_settling = count >= settings.iterations - _SETTLING
        run = run + 1 if agreement > 0 and worst < _FAR and not is_settling else 1
        for k in range(len(x)):
            ahead[k] = stepped[k] + (run - 1) / (run + 3) * (stepped[k] - x[k])
        project(domain, ahead, there.x, work.variables)
        linearise(spins, slots, there, sweeping)

        nonlinearity = step_size * _curvature(domain, here, there, work)
        # The fall in duration plus penalty, over what the gradient alone would promise.
        fall = 0.5 * (inner(penalties, here.infidelities) - inner(penalties, there.infidelities))
        fall += inner(domain.cost, here.x) - inner(domain.cost, there.x)
        gain = fall * step_size / (square + 1e-100)
        if worst > _FAR:
            nonlinearity = 0.0 if gain > 0.7 else _USUAL_NONLINEARITY if gain > 0 else 1e9
        elif gain > 0.5:
            nonlinearity = min(nonlinearity, _USUAL_NONLINEARITY)
        if nonlinearity >= _MOST_NONLINEARITY:  # take it back, and blame any momentum first
            step_size *= 0.35 if run == 1 else 0.8
            run = 0
            continue

        score = inner(domain.cost, stepped) + square / (2 * step_size)
        score += _adjust_penalties(work.rows[MULTIPLIERS], penalties, settings.wanted)
        room = min(_USUAL_NONLINEARITY / (nonlinearity + 1e-9), _USUAL_STEP**2 / (square + 1e-30))
        growth = 0.5 if is_settling else min(max(math.sqrt(room), 0.5), 6.0)
        step_size = min(step_size * growth, 1e6)
        _copy(stepped, x)
        here, there = there, here
    return score, step_size, worst
