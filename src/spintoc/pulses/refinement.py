"""From a problem to its refined pulse: the search, the bounds, and the reason for a failure."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from spintoc.aliases import Progress
from spintoc.errors import InputError, SolveError
from spintoc.hardware.uncertainty import RANGES
from spintoc.optimal.certificate import certificate
from spintoc.pulses.bounds import Bound, is_usually_tight, quick_bound, tightened
from spintoc.pulses.problem import Problem
from spintoc.pulses.pulse import Pulse
from spintoc.pulses.refined import RefinedPulse
from spintoc.pulses.twins import Twin, standard_twin
from spintoc.spins.operators import has_drift
from spintoc.units import format_si
from spintoc.waveforms.events import Event
from spintoc.waveforms.waveform import Waveform, whole_samples

if TYPE_CHECKING:
    from spintoc.pulses.engine.worst_case import Found

_FAR = 1.005  # times a bound that is usually tight, beyond which the search goes on


class TooFewPulsesError(InputError):
    """The square pulses allowed cannot meet the infidelity."""


def refine(
    problem: Problem, progress: Progress | None = None, earlier: Pulse | None = None
) -> RefinedPulse:
    """Search for the shortest pulse, from the usual starts and from an earlier pulse."""
    from spintoc.pulses.engine.search import search

    limit = problem.max_infidelity
    if limit < 1e-9:
        raise InputError("A refined pulse cannot be checked to below 1e-9. Allow that or more.")
    twin = standard_twin(problem)
    bound = quick_bound(twin.searched)
    best = _without_field(twin)
    events: tuple[Event, ...] = ()
    if best is None or best[0].duration > 1.02 * bound.seconds + best[0].step:
        start = earlier.waveform if earlier else None
        (found, reached, _), pulses = _searched(twin, bound.seconds, progress, start)
        if best is None and not reached <= limit:
            raise _out_of_reach(problem, found, reached)
        if best is None or (reached <= limit and found.duration < 0.995 * best[0].duration):
            best, events = (found, reached), pulses if found.peak else ()
    waveform, infidelity = best
    bound = tightened(twin.searched, bound, waveform.duration)
    if is_usually_tight(problem) and waveform.duration - 2 * waveform.step > _FAR * bound.seconds:
        # A shorter pulse is likely, so look again.
        (found, reached, _), _ = search(twin, bound.seconds, progress, waveform, thorough=True)
        if reached <= limit and len(found) < len(waveform):
            waveform, infidelity = found, reached
    pulse = RefinedPulse.solving(
        problem,
        waveform,
        infidelity,
        ideal_duration=twin.searched.ideal_duration,
        lower_bound=bound.seconds,
        bound_argument=bound.argument,
        ring_down=problem.complete_at(waveform) - waveform.duration,
        unrounded_events=events,
    )
    keeps_shape = problem.shortest or problem.signal or problem.setup.dc_pulses or not waveform.peak
    return pulse if keeps_shape else _made_sturdy(pulse, twin, progress)


def _searched(
    twin: Twin, bound: float, progress: Progress | None, start: Waveform | None
) -> "tuple[Found, tuple[Event, ...]]":
    """Search with each guess at the time in turn; return the first that passes, or the nearest."""
    from spintoc.pulses.engine.search import search

    problem, guesses = twin.asked, twin.searched.guesses
    if problem.signal and problem.setup.uncertainty:
        # Every case of error costs a whole simulation, so the length is first found without any.
        certain = replace(problem, setup=problem.setup.with_share_of_errors(0.0))
        start = start or refine(certain, progress).waveform
        guesses = [1.2 * start.duration] if len(start) else guesses
    results = []
    for guess in guesses:
        attempt = replace(twin, searched=replace(twin.searched, guess=guess)) if guess else twin
        results.append(search(attempt, bound, progress, start))
        if results[-1][0].passes:
            break
    return min(results, key=lambda result: result[0].infidelity)


def _made_sturdy(pulse: RefinedPulse, twin: Twin, progress: Progress | None) -> RefinedPulse:
    """Return a pulse nearly as short that depends far less on the gains, or else this one."""
    from spintoc.pulses.engine.sturdy import sturdier, worth_having

    if (found := sturdier(twin, pulse, progress)) is None:
        return pulse
    kept = ("ideal_duration", "lower_bound", "bound_argument", "ring_down")
    sturdy = RefinedPulse.solving(
        twin.asked,
        found.waveform,
        found.infidelity,
        shortest_duration=pulse.duration,
        shortest_gain_error_cost=pulse.gain_error_cost,
        **{key: getattr(pulse, key) for key in kept},
    )
    return sturdy if sturdy.gain_error_cost <= worth_having(pulse) else pulse


def certified(pulse: RefinedPulse, gap: float) -> RefinedPulse:
    """Return the pulse with the best bound that any argument proves, sought up to a gap."""
    known = Bound(pulse.lower_bound, pulse.bound_argument)
    seconds, argument = tightened(pulse.problem, known, pulse.duration, gap)
    rate = pulse.problem.fastest_rate
    proof = certificate(pulse.duration * rate, seconds * rate, gap, argument)
    return replace(pulse, lower_bound=seconds, bound_argument=argument, certificate=proof)


def _without_field(twin: Twin) -> tuple[Waveform, float] | None:
    """Return no samples, or zeros that meet a joint goal, and their infidelity; if they pass."""
    problem, rate = twin.asked, twin.searched.sample_rate
    counts = [0] * (twin.searched.ideal_duration == 0)
    if problem.goal.needs_coupling:
        # The coupling only moves the singlet's phase against the triplets', by 2 pi J t.
        singlet, hertz = np.array([0, 1, -1, 0]) / math.sqrt(2), problem.sample.couplings[0, 1]
        gate = problem.goal.residual().left
        own = singlet @ gate @ singlet
        cycles = float(np.angle(own * np.conj(np.trace(gate) - own))) / math.tau
        seconds = (cycles * np.sign(hertz) % 1) / abs(hertz) - problem.setup.ring_down
        count = whole_samples(seconds if seconds >= 0 else seconds % (1 / abs(hertz)), rate)
        counts += [max(count - 1, 1), max(count, 1)]
    elif seconds := problem.coupling_time(problem.headroom * problem.max_infidelity):
        counts.append(max(math.ceil((seconds - problem.setup.ring_down) * rate), 1))
    silences = [Waveform(np.zeros((count, 3)), rate) for count in counts]
    scored = [(silence, problem.worst_infidelity(silence)) for silence in silences]
    best = min(scored, key=lambda entry: entry[1], default=None)
    return best if best is not None and best[1] <= problem.max_infidelity else None


def _out_of_reach(problem: Problem, waveform: Waveform, infidelity: float) -> Exception:
    setup = problem.setup
    coils = np.count_nonzero(problem.setup.limits.each)
    wanted, best = f"An infidelity of {problem.max_infidelity:g}", f"{infidelity:.2g}"
    if signal := problem.signal:
        wanted = f"A value of {signal.written(signal.value(problem.max_infidelity))}"
        best = signal.written(signal.value(infidelity))
    reached = (
        f"{wanted} was not reached. The best was {best}, in {format_si(waveform.duration, 's')}."
    )
    if (pulses := setup.dc_pulses) and not signal:
        aims = problem.species_aims.values()
        conditions = 15 if problem.sample.pairs else sum(3 - aim.free.any() for aim in aims)
        if pulses < conditions and coils > 1:
            return TooFewPulsesError(
                f"{pulses} square pulse(s) are too few for this target. {reached} Raise "
                f"--dc-pulses: {conditions} to {conditions + 3} serve most such targets."
            )
    remedies = {
        "add a second coil, since one alone turns every spin about the same axis": coils == 1,
        "ask for less with --at-least" if signal else "allow a higher infidelity": True,
        "give the couplings, which alone pass order on": signal and not problem.sample.pairs,
        "allow more square pulses": setup.dc_pulses,
        **{f"allow for less {key.replace('_', ' ')}": getattr(setup, key) for key in RANGES},
        "leave out the inhomogeneity": setup.chain.inhomogeneity,
        "raise the field limit": has_drift(problem.sample) and not setup.on_off,
        "use a weaker field": setup.on_off,
        "leave out --end-at-rest": setup.end_at_rest,
        "shorten the rise time": setup.chain.ring_down,
        "use more of the converter's range or more bits": setup.converter,
    }
    advice = ", ".join(remedy for remedy, applies in remedies.items() if applies)
    return SolveError(f"{reached} You could {advice}, or raise the sample rate.")
