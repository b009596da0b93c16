"""The engine's entry: a problem in, the best drive found out."""

import math
from dataclasses import replace

import numpy as np
import scipy.linalg  # noqa: F401  (loads the BLAS that the step uses, so that it can be limited)
from threadpoolctl import ThreadpoolController

from spintoc.aliases import Progress
from spintoc.errors import InputError
from spintoc.pulses.engine.candidate import Candidate
from spintoc.pulses.engine.grid import Grid
from spintoc.pulses.engine.multistart import Multistart
from spintoc.pulses.engine.on_off import OnOffSearch
from spintoc.pulses.engine.one_axis import best_fidelities, shortest_area
from spintoc.pulses.engine.optimiser import Optimiser
from spintoc.pulses.engine.orders import Slot
from spintoc.pulses.engine.scaled_problem import ScaledProblem
from spintoc.pulses.engine.square import SquareSearch
from spintoc.pulses.engine.workers import Workers
from spintoc.pulses.engine.worst_case import Found
from spintoc.pulses.problem import Problem
from spintoc.pulses.twins import Twin
from spintoc.runtime.time_left import estimates
from spintoc.units import format_si
from spintoc.waveforms.events import Event
from spintoc.waveforms.waveform import AXES, MAX_SAMPLES, Waveform

_LONGEST_TURN = 1e5  # radians on one coil; beyond, no real gain is steady enough
# A joint gate starts at a field that parts the spins by this many turns, and uses no field that
# turns them by more radians than this, where a CNOT is within 0.6 % of its bound.
_FIRST_TURNS, _MOST_RADIANS = 10, 500
_SELDOM = 0.01  # of its time; a drive at its limit for less gains little from more field
POOLS = ThreadpoolController()


def search(
    twin: Twin,
    bound: float,
    progress: Progress | None,
    earlier: Waveform | None,
    *,
    thorough: bool = False,
) -> tuple[Found, tuple[Event, ...]]:
    """Return the shortest drive that passes or else the best reached; and any unrounded pulses.

    `bound` is seconds that nothing beats, and `earlier` a drive to start from as well. A
    `thorough` search on a grid tries more and other starts.
    """
    problem = twin.searched
    pulses = problem.setup.dc_pulses
    scaled = ScaledProblem(twin, bound)
    optimiser = Optimiser(scaled, Workers(progress or estimates("Designing")))
    has_lone_coil = np.count_nonzero(scaled.coils) == 1
    known = None
    if has_lone_coil and problem.goal.is_local and not problem.sample.residual_field.any():
        turn = _single_turn(scaled)  # or the reason why one coil cannot do it
        known = None if problem.needs_detour else turn
    events: tuple[Event, ...] = ()
    # BLAS threads gain nothing at these sizes, and would make the result depend on their number.
    with POOLS.limit(limits=1):
        if known and problem.setup.end_at_rest and not pulses:  # it needs a shape, and starts so
            count = math.ceil(known.length / scaled.sample)
            field = np.outer(np.arange(2 * count) < count, known.field) * scaled.tesla
            field *= known.length / (count * scaled.sample)
            found = _on_grid(optimiser, Waveform(field, problem.sample_rate), thorough)
        elif pulses and problem.setup.on_off:
            found = OnOffSearch(optimiser, pulses).run(known)[0]
        elif known or pulses:
            found, unrounded = SquareSearch(optimiser, pulses or 1).run(known)
            events = _events(scaled, unrounded) if pulses else ()
        else:
            found = _on_grid(optimiser, earlier, thorough)
    if found.passes or not problem.has_longer_guess:
        optimiser.workers.finish()
    return found, events


def _on_grid(optimiser: Optimiser, earlier: Waveform | None, thorough: bool) -> Found:
    last, finalists = finalists_by_levels(optimiser, earlier, thorough=thorough)
    problem = last.scaled.problem
    if problem.signal and problem.has_longer_guess and not last.nearly_passes(finalists[0]):
        return Found(Waveform(np.zeros((0, 3)), problem.sample_rate), 1.0, passes=False)
    found = Grid(last).fewest_samples(finalists)
    if found.passes or not problem.setup.uncertainty:
        return found
    return min(found, _by_growing_errors(last) or found, key=Found.rank)


def finalists_by_levels(
    optimiser: Optimiser, earlier: Waveform | None, *, thorough: bool
) -> tuple[Optimiser, list[Candidate]]:
    """Search a long joint gate at a weaker field first, where it has fewer turns to get lost in."""
    whole = optimiser.scaled
    finalists: list[Candidate] = []
    for level in field_levels(whole.problem):
        factor = level / optimiser.scaled.level  # by which the same seconds become more radians
        scaled = whole if level == whole.level else ScaledProblem(whole.twin, whole.bound, level)
        scaled.corner_weight = whole.corner_weight
        optimiser = Optimiser(scaled, optimiser.workers)
        starts = Multistart(optimiser, thorough=thorough)
        finalists = starts.continued(finalists, factor) if finalists else starts.finalists(earlier)
        if whole.problem.signal and _share_at_limit(scaled, finalists[0]) < _SELDOM:
            break  # more field could save no more than about that share
    return optimiser, finalists


def _share_at_limit(scaled: ScaledProblem, candidate: Candidate) -> float:
    """Return the share of its time in which a drive nears a coil's limit, or the ball's."""
    field = candidate.field
    is_near = (abs(field) > 0.9 * scaled.coils).any(axis=1) | (np.linalg.norm(field, axis=1) > 0.9)
    return float(candidate.shares @ is_near)


def field_levels(problem: Problem) -> list[float]:
    """Return the shares of the field limit to search at, each about three times the one before."""
    seconds = problem.coupling_time(0.0)
    first = _FIRST_TURNS * problem.natural_time / seconds if seconds else 1.0
    if first >= 1:
        return [1.0]
    last = min(max(_MOST_RADIANS / (seconds * problem.fastest_rate), first), 1.0)
    stages = math.ceil(math.log(last / first, 3) - 0.2)
    return np.geomspace(last, first, stages + 1)[::-1].tolist()


def _by_growing_errors(optimiser: Optimiser) -> Found | None:
    """Search with a small part of the errors, and let them grow to their full size.

    Over a long random start, the gains at the two ends of their range are whole turns apart,
    and no descent brings them together.
    """
    whole = optimiser.scaled
    finalists: list[Candidate] = []
    for share in (0.125, 0.25, 0.4, 0.55, 0.7, 0.85, 1.0):
        smaller = whole.problem.setup.with_share_of_errors(share)
        twin = replace(whole.twin, searched=replace(whole.problem, setup=smaller))
        optimiser = Optimiser(ScaledProblem(twin, whole.bound, whole.level), optimiser.workers)
        starts = Multistart(optimiser)
        finalists = starts.continued(finalists[:2], 1.3) if finalists else starts.finalists(None)
        if not optimiser.nearly_passes(finalists[0]):
            finalists = starts.continued(finalists[:1], 1.5)
        if not optimiser.nearly_passes(finalists[0]):
            return None
    return Grid(optimiser).fewest_samples(finalists)


def _single_turn(scaled: ScaledProblem) -> Slot:
    """Return the shortest pulse of a lone coil on uncoupled spins, or say why there is none."""
    problem, coil = scaled.problem, int(scaled.coils.argmax())
    made = problem.setup.chain.mixing[:, coil] * scaled.coils[coil]
    strength = float(np.linalg.norm(made))
    alone = f"With the {AXES[coil]} coil alone, every spin turns about {AXES[coil]}"
    nearest = best_fidelities(scaled, made / strength)
    if 1 - nearest.prod() > problem.max_infidelity:
        spin = list(problem.species_aims)[int(nearest.argmin())]
        raise InputError(
            f"{alone}, and no such turn does what is asked of {spin.name}: the nearest has an "
            f"infidelity of {1 - nearest.min():.2g}. Add a second coil, which reaches everything."
        )
    longest = min(_LONGEST_TURN, 0.5 * MAX_SAMPLES * scaled.sample * strength)
    area = shortest_area(scaled, made / strength, longest)
    if area is None:
        raise InputError(
            f"{alone}, by angles in the fixed ratio of their gyromagnetic ratios. No pulse of up "
            f"to {format_si(longest / strength / scaled.rate, 's', 2)} gives all the angles asked "
            "for at once. Add a second coil, allow a higher infidelity, or leave a spin as any."
        )
    field = math.copysign(1.0, area) * scaled.coils + 0.0
    return Slot(tuple(field.tolist()), max(abs(area) / strength, 1e-9))


def _events(scaled: ScaledProblem, candidate: Candidate) -> tuple[Event, ...]:
    lengths = (candidate.lengths / scaled.rate).tolist()
    if scaled.twin.backwards:
        lengths.reverse()
    fields = scaled.twin.as_asked(candidate.field) * scaled.tesla
    starts = np.cumsum([0.0, *lengths[:-1]]).tolist()
    return tuple(
        Event(start, length, AXES[abs(field).argmax()], float(field.sum()))
        for start, length, field in zip(starts, lengths, fields, strict=True)
        if field.any()
    )
