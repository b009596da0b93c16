"""From the shortest drive to one nearly as short that depends far less on the coils' gains.

The cost of a drive is its infidelity at the worst corner of 1 % of gain error on each coil. The
corners join the nominal gains with a small weight w, and the sum must meet the infidelity allowed:

    I(nominal) + w mean I(corner) <= allowed,      so      mean I(corner) <= allowed / w.
"""

import math

from spintoc.aliases import Progress
from spintoc.pulses.engine.candidate import Candidate
from spintoc.pulses.engine.grid import Grid
from spintoc.pulses.engine.optimiser import Optimiser
from spintoc.pulses.engine.resampling import carried, even, on_grid
from spintoc.pulses.engine.scaled_problem import MEDIUM, ScaledProblem, slots_for
from spintoc.pulses.engine.search import POOLS, field_levels, finalists_by_levels
from spintoc.pulses.engine.workers import Workers
from spintoc.pulses.engine.worst_case import Found
from spintoc.pulses.pulse import Pulse
from spintoc.pulses.twins import Twin
from spintoc.runtime.time_left import estimates

_LONGER = 1.005  # times the shortest drive, at most
_STURDY = 2.5e-3  # a cost about that of the usual CNOT, made of three short pulses
_WORST_TO_MEAN = 1.4  # of the corners' infidelities, typically
_FEWEST_ITERATIONS, _MOST_ITERATIONS = 15, 250


def worth_having(shortest: Pulse) -> float:
    """Return the cost to which a longer drive must fall: a tenth, or a joint gate's usual."""
    cost = shortest.gain_error_cost
    is_fragile = shortest.goal.needs_coupling and cost > 1.15 * _STURDY
    return max(cost / 10, _STURDY) if is_fragile else cost / 10


def sturdier(twin: Twin, shortest: Pulse, progress: Progress | None) -> Found | None:
    """Return a drive that passes, is at most 0.5 % longer and seems worth having, if found."""
    problem = twin.searched
    # So brief a pulse on single spins needs all its field to part them, and has none to spare.
    is_brief = problem.goal.is_local and shortest.duration < 3 * problem.natural_time
    if is_brief or shortest.gain_error_cost < 10 * problem.max_infidelity:
        return None
    scaled = ScaledProblem(twin, shortest.duration, field_levels(problem)[-1])
    optimiser = Optimiser(scaled, Workers(progress or estimates("Designing")))
    most = math.floor(_LONGER * len(shortest.waveform))
    with POOLS.limit(limits=1):
        best = _sturdiest(optimiser, shortest, most)
        found = best and Grid(optimiser).on_samples(best)
    optimiser.workers.finish()
    return found if found and found.passes and len(found.waveform) <= most else None


def _sturdiest(optimiser: Optimiser, shortest: Pulse, most: int) -> Candidate | None:
    """Set the corners' weight, and return any candidate worth having within `most` samples."""
    scaled = optimiser.scaled
    is_local = scaled.problem.goal.is_local
    longest = most * scaled.sample
    shares = even(min(max(2 * slots_for(longest), 96), len(shortest.waveform)))
    field = scaled.twin.as_searched(shortest.waveform.field) / scaled.tesla
    start = carried(scaled, on_grid(scaled, field, scaled.shortest), shares)
    scaled.prepare(longest)
    before = shortest.gain_error_cost
    scaled.corner_weight = _WORST_TO_MEAN * scaled.allowed / min(before / 10, _STURDY)
    # On single spins it seldom pays, so they get only a brief try.
    affordable = scaled.budget / (60 if is_local else 3) / scaled.work(len(shares), longest)
    if affordable < _FEWEST_ITERATIONS:
        return None
    iterations = int(min(affordable, _MOST_ITERATIONS))

    def within_time(candidate: Candidate) -> Candidate:
        moved = carried(scaled, candidate, shares, min(candidate.length, longest))
        moved.high[-1] = longest
        return optimiser.descended(moved, iterations, MEDIUM)

    optimiser.workers.expect(3 * iterations * scaled.work(len(shares), longest))
    ends = [within_time(start)]
    if not (optimiser.nearly_passes(ends[0]) or is_local) and before > _STURDY:
        # A drive that winds the spins many times one way cannot be unwound by a descent.
        fresh = finalists_by_levels(optimiser, None, thorough=False)[1][:2]
        near = [each for each in fresh if each.length < 1.02 * longest]
        ends += optimiser.workers.each(within_time, near)
    best = min(ends, key=lambda end: (not optimiser.nearly_passes(end), _cost(scaled, end)))
    cost = _cost(scaled, best)
    # Half of the infidelity holds that cost, and the other half is room for finer steps.
    scaled.corner_weight = min(scaled.corner_weight, scaled.allowed / (2 * cost))
    return best.afresh() if cost <= worth_having(shortest) else None


def _cost(scaled: ScaledProblem, candidate: Candidate) -> float:
    """Return the infidelity at the worst corner; the corners are the slots' last points."""
    slots = scaled.slots(candidate, MEDIUM)
    residuals = scaled.evaluated(slots, candidate.x).residual.reshape(slots.defect.shape)
    return float((residuals[0, -len(scaled.corners) :] ** 2).sum(axis=1).max() / slots.weights[-1])
