"""Length against infidelity: the whole curve, or its point of least total error."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from spintoc.aliases import GatesLike, MatrixLike, OneOrEach, Progress, QuantityLike, SpinsLike
from spintoc.errors import InputError, SolveError, SpintocError, warn
from spintoc.goals.parsing import DirectionsLike
from spintoc.hardware.setup import Setup
from spintoc.pulses.arguments import Couplings, as_problem, checked_infidelity
from spintoc.pulses.problem import Problem
from spintoc.pulses.pulse import Pulse
from spintoc.pulses.refined import RefinedPulse
from spintoc.pulses.refinement import TooFewPulsesError, refine
from spintoc.pulses.signal_arguments import LEAST_SHORTFALL, allowed_shortfall
from spintoc.pulses.signal_pulse import SignalPulse
from spintoc.runtime.time_left import estimates
from spintoc.sim.simulation import simulate

USUAL_INFIDELITIES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
_USUAL_SHARES = (0.25, 0.5, 0.7, 0.85, 0.95, 0.99)  # of the way from a signal's start to its bound


def length_tradeoff(
    spins: SpinsLike | None = None,
    gates: GatesLike | None = None,
    max_field: QuantityLike | None = None,
    *,
    infidelities: Sequence[float] | None = None,
    from_: DirectionsLike | None = None,
    to: DirectionsLike | None = None,
    initial: str | MatrixLike | None = None,
    maximise: QuantityLike | MatrixLike | None = None,
    at_least: Sequence[float] | None = None,
    transfer: str | None = None,
    detect: str | None = None,
    coil_limit: OneOrEach | None = None,
    dc_pulses: int | None = None,
    on_off: bool | None = None,
    end_at_rest: bool | None = None,
    sample_rate: QuantityLike | None = None,
    rise_time: OneOrEach | None = None,
    coupling: Couplings | None = None,
    amplitude_error: QuantityLike | None = None,
    coil_error: QuantityLike | None = None,
    coupling_error: QuantityLike | None = None,
    setup: Setup | None = None,
    shortest: bool = False,
    progress: Progress | None = None,
) -> tuple[RefinedPulse, ...]:
    """Return the shortest pulse found for each infidelity within reach, the most exact first.

    The arguments are those of `design`. Each search also starts from the pulse before, so it can
    differ from what `design` finds. Where the set-up has relaxation, each has a `total_infidelity`.

    Args:
        infidelities: by default each power of ten from 1e-2 to 1e-6.
        at_least: for a signal, the values to aim for before relaxation; by default six, from 25 to
            99 % of the way to the bound. Each pulse's `value` includes the relaxation.
    """
    problem = as_problem(
        spins,
        gates,
        max_field,
        from_=from_,
        to=to,
        initial=initial,
        maximise=maximise,
        transfer=transfer,
        detect=detect,
        coil_limit=coil_limit,
        dc_pulses=dc_pulses,
        on_off=on_off,
        end_at_rest=end_at_rest,
        sample_rate=sample_rate,
        rise_time=rise_time,
        coupling=coupling,
        amplitude_error=amplitude_error,
        coil_error=coil_error,
        coupling_error=coupling_error,
        setup=setup,
        shortest=shortest,
    )
    limits = sorted(set(_limits(problem, infidelities, at_least)))
    pulses: list[RefinedPulse] = []
    for limit, share in zip(limits, _shares(progress, len(limits)), strict=True):
        try:
            pulses.append(_refined(problem, limit, share, pulses[-1] if pulses else None))
        except (SolveError, TooFewPulsesError):
            if limit == limits[-1] and not pulses:
                raise
            if goal := problem.signal:
                warn(f"A value of {goal.written(goal.value(limit))} was not reached.")
    return tuple(pulses)


def _limits(
    problem: Problem, infidelities: Sequence[float] | None, at_least: Sequence[float] | None
) -> list[float]:
    """Return the infidelities to design for."""
    if not (goal := problem.signal):
        if at_least is not None:
            raise InputError("--at-least is for a signal. Add --maximise, or give --infidelities.")
        given = USUAL_INFIDELITIES if infidelities is None else infidelities
        if not len(given) or (problem.goal.is_local and problem.ideal_duration == 0):
            raise InputError("A trade-off needs at least one infidelity, and a gate other than I.")
        return [checked_infidelity(value) for value in given]
    if infidelities is not None:
        raise InputError("A signal has no infidelities to set. Give its values with --at-least.")
    if at_least is None:
        way = problem.resting_infidelity
        return [max((1 - share) * way, LEAST_SHORTFALL) for share in _USUAL_SHARES]
    if np.ndim(at_least) != 1 or not len(at_least):
        raise InputError("at_least: a trade-off needs a list of values, such as [0.9, 0.99].")
    return [allowed_shortfall(goal, value) for value in at_least]


def least_error_pulse(problem: Problem, progress: Progress | None) -> Pulse:
    """Return the pulse of least infidelity with relaxation, of those for many infidelities.

    A more exact pulse is longer, and relaxes more. The first infidelity tried is what the ideal
    pulse would lose to relaxation, since the best lies within a few decades below that.
    """
    if not problem.relaxes:
        raise InputError(
            "--least-error weighs length against relaxation, and the sample has none. Give a "
            "set-up with relaxation_time under [sample]."
        )
    if problem.signal:
        return _peak(problem, progress)
    seconds = problem.ideal_duration + problem.setup.ring_down
    first = float(np.clip(2 * seconds * np.sum(1 / problem.sample.relaxation_time), 1e-6, 0.1))
    shares, found = _shares(progress, 10), dict[float, RefinedPulse]()
    failure: SpintocError | None = None

    def best() -> float:
        return min(found, key=lambda limit: found[limit].total_infidelity or 0.0)

    def attempt(limit: float) -> bool:
        nonlocal failure
        earlier = found[best()] if found else None
        try:
            found[limit] = _refined(problem, limit, next(shares, None), earlier)
        except (SolveError, TooFewPulsesError) as error:
            failure = error
        return limit in found

    limit = first
    while not attempt(limit) and limit < 0.1:
        limit = min(10 * limit, 0.1)
    if not found:
        assert failure is not None
        raise failure
    # Below a thousandth of the total, more exactness cannot show.
    while (limit := limit / 5) > 1e-3 * (found[best()].total_infidelity or 0.0) + 1e-9:
        if not attempt(limit) or best() > 6 * limit:
            break
    for factor in (5**0.5, 5**0.25):
        for limit in (best() * factor, best() / factor):
            attempt(min(max(limit, 1e-9), 0.1))
    return found[best()]


def _peak(problem: Problem, progress: Progress | None) -> RefinedPulse:
    """Return the pulse that gives the most signal after relaxation.

    The curve can have several peaks. So the usual aims are all tried, and then the gaps on both
    sides of the best are halved twice, in the root of the infidelity.
    """
    no_pulse = max(1.0001 * problem.resting_infidelity, LEAST_SHORTFALL)
    limits = [*_limits(problem, None, None), no_pulse]
    shares, found = _shares(progress, len(limits) + 4), dict[float, RefinedPulse]()

    def best() -> float:
        return min(found, key=lambda limit: found[limit].total_infidelity or 0.0)

    def attempt(limit: float) -> None:
        with suppress(SolveError):
            found[limit] = _refined(problem, limit, next(shares), found[best()] if found else None)

    for limit in limits:
        attempt(limit)
    for _ in range(2):
        peak, roots = math.sqrt(best()), np.sqrt([0.0, *sorted(limits)])
        for neighbour in (*roots[roots < peak][-1:], *roots[roots > peak][:1]):
            limits.append(max(((peak + neighbour) / 2) ** 2, LEAST_SHORTFALL))
            attempt(limits[-1])
    return found[best()]


def _refined(
    problem: Problem, limit: float, progress: Progress | None, earlier: RefinedPulse | None
) -> RefinedPulse:
    pulse = refine(replace(problem, max_infidelity=limit), progress, earlier)
    if problem.signal:
        return SignalPulse.of(pulse, problem)
    if not problem.relaxes:
        return pulse
    # The simulator is at nominal gains, so what their errors add comes from the design.
    total = simulate(pulse, problem.setup).infidelity
    if problem.setup.uncertainty:
        total += pulse.infidelity - problem.infidelity(pulse.waveform)
    return replace(pulse, total_infidelity=total)


def _shares(progress: Progress | None, count: int) -> Iterator[Progress | None]:
    """Yield a callback for each of several equal parts of the work."""
    report = progress or estimates("Designing")
    furthest = 0  # a part may take several searches, each of which counts from zero
    for index in range(count):

        def share(done: int, total: int, first: int = 100 * index) -> None:
            nonlocal furthest
            furthest = max(furthest, first + 100 * done // total)
            report(furthest, 100 * count)

        yield share
