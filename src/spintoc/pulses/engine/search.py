"""The engine's one entry: a problem in, the best drive found out."""

import math
from dataclasses import replace

import numpy as np
import scipy.linalg  # noqa: F401  (loads the BLAS that the step uses, so that it can be limited)
from threadpoolctl import ThreadpoolController

from spintoc.aliases import Progress
from spintoc.errors import InputError
from spintoc.hardware.uncertainty import RANGES
from spintoc.pulses.engine.checks import Found
from spintoc.pulses.engine.grid import GridSearch
from spintoc.pulses.engine.model import Model
from spintoc.pulses.engine.one_axis import best_fidelities, shortest_area
from spintoc.pulses.engine.orders import Slot
from spintoc.pulses.engine.race import Race, Trial
from spintoc.pulses.engine.square import SquareSearch
from spintoc.pulses.twins import Twin
from spintoc.runtime.time_left import estimates
from spintoc.units import format_si
from spintoc.waveforms.events import Event
from spintoc.waveforms.waveform import AXES, MAX_SAMPLES, Waveform

_LONGEST_TURN = 1e5  # radians on one coil; beyond, no real gain is steady enough
# A joint gate starts at a field that parts the spins by this many turns, and uses no field that
# turns them by more radians than this, where a CNOT is within 0.6 % of its bound.
_FIRST_TURNS, _MOST_RADIANS = 10, 500
_POOLS = ThreadpoolController()


def search(
    twin: Twin, bound: float, progress: Progress | None, earlier: Waveform | None
) -> tuple[Found, tuple[Event, ...]]:
    """Return the shortest drive that passes or else the best reached; and any unrounded pulses.

    `bound` is seconds that nothing beats, and `earlier` a drive to start from as well.
    """
    problem = twin.searched
    model, pulses = Model(twin), problem.setup.dc_pulses
    race = Race(model, progress or estimates("Designing"))
    lone_coil = np.count_nonzero(model.coils) == 1 and problem.goal.is_local
    unrounded = None
    # BLAS threads gain nothing at these sizes, and would make the result depend on their number.
    with _POOLS.limit(limits=1):
        if lone_coil and not problem.sample.residual_field.any():
            square = SquareSearch(race, pulses or 1)
            turn = _single_turn(model, square)
            if not problem.needs_detour:
                found, unrounded = square.run(turn)
        if unrounded is None and pulses:
            found, unrounded = SquareSearch(race, pulses).run()
        elif unrounded is None:
            found = _on_grid(race, bound, earlier)
    race.finish()
    return found, _events(model, unrounded) if unrounded and pulses else ()


def _on_grid(race: Race, bound: float, earlier: Waveform | None) -> Found:
    """Search a long joint gate at a weaker field first, where it has fewer turns to get lost in."""
    problem, levels = race.model.problem, [1.0]
    if seconds := problem.coupling_time(0.0):
        first = _FIRST_TURNS * problem.natural_time / seconds
        last = min(max(_MOST_RADIANS / (seconds * race.model.rate), first), 1.0)
        stages = math.ceil(math.log(last / first, 3) - 0.2) if first < 1 else 0
        levels = np.geomspace(last, min(first, last), stages + 1)[::-1].tolist()
    best: list[Trial] = []
    for level, before in zip(levels, [0.0, *levels], strict=False):
        race.model = Model(race.model.twin, level)
        grid = GridSearch(race, bound)
        best = grid.continued(best, level / before) if best else grid.finalists(earlier)
    found = grid.finish(best)
    if not race.model.passes(found.infidelity) and problem.setup.uncertainty:
        rescued = _by_growing_errors(race, bound)
        if rescued and rescued.infidelity < found.infidelity:
            return rescued
    return found


def _by_growing_errors(race: Race, bound: float) -> Found | None:
    """Search with a small part of the gain errors, and let them grow to their full size.

    Over a long random start, the gains at the two ends of their range are whole turns apart,
    and no descent brings them together.
    """
    twin, level, best = race.model.twin, race.model.level, list[Trial]()
    setup = twin.searched.setup
    for share in (0.125, 0.25, 0.4, 0.55, 0.7, 0.85, 1.0):
        smaller = replace(setup, **{key: share * getattr(setup, key) for key in RANGES})
        race.model = Model(replace(twin, searched=replace(twin.searched, setup=smaller)), level)
        grid = GridSearch(race, bound)
        best = grid.continued(best[:2], 1.3) if best else grid.finalists(None)
        if not race.nearly_meets(best[0]):
            best = grid.continued(best[:1], 1.5)
        if not race.nearly_meets(best[0]):
            return None
    return grid.finish(best)


def _single_turn(model: Model, square: SquareSearch) -> Trial:
    """Return the shortest pulse of a lone coil on uncoupled spins, or say why there is none."""
    problem, coil = model.problem, int(model.coils.argmax())
    made = problem.setup.chain.mixing[:, coil] * model.coils[coil]
    strength = float(np.linalg.norm(made))
    alone = f"With the {AXES[coil]} coil alone, every spin turns about {AXES[coil]}"
    nearest = best_fidelities(model, made / strength)
    if 1 - nearest.prod() > problem.max_infidelity:
        spin = list(problem.species_aims)[int(nearest.argmin())]
        raise InputError(
            f"{alone}, and no such turn does what is asked of {spin.name}: the nearest has an "
            f"infidelity of {1 - nearest.min():.2g}. Add a second coil, which reaches everything."
        )
    longest = min(_LONGEST_TURN, 0.5 * MAX_SAMPLES * model.sample * strength)
    area = shortest_area(model, made / strength, longest)
    if area is None:
        raise InputError(
            f"{alone}, by angles in the fixed ratio of their gyromagnetic ratios. No pulse of up "
            f"to {format_si(longest / strength / model.rate, 's', 2)} gives all the angles asked "
            "for at once. Add a second coil, allow a higher infidelity, or leave a spin as any."
        )
    field = math.copysign(1.0, area) * model.coils + 0.0
    return square.trial([Slot(tuple(field.tolist()), max(abs(area) / strength, 1e-9))])


def _events(model: Model, trial: Trial) -> tuple[Event, ...]:
    lengths = (trial.lengths / model.rate).tolist()[:: -1 if model.twin.backwards else 1]
    starts = np.cumsum([0.0, *lengths]).tolist()
    return tuple(
        Event(start, length, AXES[abs(field).argmax()], float(field.sum()) * model.tesla)
        for start, length, field in zip(
            starts, lengths, model.twin.as_asked(trial.field), strict=False
        )
        if field.any()
    )
