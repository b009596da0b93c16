"""Room in a sequence for each gate that is complete only once its chain has rung down."""

import math
from collections.abc import Mapping, Sequence

from spintoc.errors import warn
from spintoc.goals.goal import Goal
from spintoc.goals.operation import Operation
from spintoc.goals.sequence import SequenceGoal
from spintoc.units import format_si
from spintoc.waveforms.train import Train
from spintoc.waveforms.waveform import Waveform, join

_Steps = list[Operation | float]
_NOTICEABLE = 2e-3  # radians of free evolution, which cost an infidelity of about 1e-6


def spaced(
    parts: Sequence[Waveform | float], goals: Mapping[Waveform, Goal], repeat: int
) -> tuple[Waveform, SequenceGoal]:
    """Return waveforms and delays in seconds played `repeat` times, and what that should do.

    A gate G shaped for a chain is complete a ring-down R after its last sample, and the couplings
    act towards G until then. So a delay d after it is lengthened to at least R, and

        G, d, G'  does  G' F(d - R) G        for free evolution F.

    The last ring-down lies beyond the samples, as for a single pulse.
    """
    played: list[Waveform | float] = []
    target: _Steps = []
    last, since = None, 0  # the latest pulse, and where the waits after it start in the target
    for part in parts:
        if not isinstance(part, Waveform):
            target.append(part)
        elif not len(part):
            target += SequenceGoal.of([goals[part]]).steps
        else:
            own = SequenceGoal.of([goals[part]]).steps
            first, end = _span(own)
            target += own[:first]
            played += _missing(last, target[since:])
            target[since:], _ = _shortened(target[since:], _counted(last))
            last, since = part, len(target) + end - first
            target += own[first:]
        played.append(part)
    if repeat == 1:
        return join(played), _goal(target)

    # Between two repeats lie the waits that end the one and those that start the other.
    first = _span(target)[0]
    gap = _missing(last, target[since:] + target[:first])
    target[since:], from_end = _shortened(target[since:], _counted(last))
    target[:first], from_start = _shortened(target[:first], _counted(last) - from_end)
    goal = _goal(target, repeat)
    if from_start or from_end:  # the very first wait and the very last stay whole
        goal = _goal([from_start, goal, from_end])
    return Train(played + gap, repeat, ends_early=bool(gap)), goal


def _ring_down(pulse: Waveform | None) -> float:
    """Return the seconds after its last sample that belong to a pulse's gate."""
    purpose = None if pulse is None else pulse.purpose
    return purpose.designed_for.ring_down if purpose and purpose.goal else 0.0


def _counted(pulse: Waveform | None) -> float:
    """Return the seconds of free evolution after a pulse that its gate already holds."""
    coupled = pulse is not None and pulse.purpose and pulse.purpose.designed_for.system.pairs
    return _ring_down(pulse) if coupled else 0.0


def _missing(pulse: Waveform | None, steps: _Steps) -> list[Waveform | float]:
    """Return the delay, if any, by which the waits among the steps fall short of a ring-down."""
    needed = _ring_down(pulse)
    waited = sum(step for step in steps if not isinstance(step, Operation))
    if pulse is None or not needed or waited >= needed + pulse.step / 2:
        return []
    _warn_of_rounding(pulse, needed)
    if waited >= needed - pulse.step / 2:
        return []
    whole = round(needed * pulse.sample_rate) / pulse.sample_rate
    if waited:
        warn(
            f"The delay of {format_si(waited, 's')} is lengthened to {format_si(whole, 's')}, "
            "since the gate before it is complete only after its ring-down. Give at least that."
        )
    return [whole - waited]


def _warn_of_rounding(pulse: Waveform, ring_down: float) -> None:
    """Say so if the spins move noticeably in the time by which whole samples miss a ring-down."""
    assert pulse.purpose is not None
    system = pulse.purpose.designed_for.system
    precession = abs(system.gammas).max() * math.hypot(*system.residual_field)
    speed = max(math.tau * abs(system.couplings).max(), precession)
    count = round(ring_down * pulse.sample_rate)
    missed = abs(count * pulse.step - ring_down)
    if speed * missed > _NOTICEABLE:
        rate = format_si(max(count, 1) / ring_down, "Hz", 6).replace(" ", "")
        warn(
            f"Whole samples miss the ring-down by {format_si(missed, 's')}, which adds an "
            f"infidelity of about {(speed * missed / 2) ** 2:.1g} between two gates. Design with "
            f"--sample-rate {rate} (in Python, sample_rate=), at which they fit it."
        )


def _shortened(steps: _Steps, seconds: float) -> tuple[_Steps, float]:
    """Take up to so many seconds off the waits among the steps; also return how many it took."""
    left: _Steps = []
    taken = 0.0
    for step in steps:
        if isinstance(step, Operation):
            left.append(step)
        else:
            share = max(min(step, seconds - taken), 0.0)
            left.append(step - share)
            taken += share
    return left, taken


def _span(steps: Sequence[Operation | float]) -> tuple[int, int]:
    """Return the index of the first operation, and the one after the last."""
    places = [index for index, step in enumerate(steps) if isinstance(step, Operation)]
    return places[0], places[-1] + 1


def _goal(steps: _Steps, repeat: int = 1) -> SequenceGoal:
    return SequenceGoal.of((step for step in steps if step != 0), repeat)
