"""Length against infidelity: the whole curve, or its point of least total error."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from spintoc.aliases import GatesLike, MatrixLike, OneOrEach, Progress, QuantityLike, SpinsLike
from spintoc.errors import InputError, SolveError, SpintocError
from spintoc.goals.parsing import DirectionsLike
from spintoc.hardware.setup import Setup
from spintoc.pulses.arguments import Couplings, as_problem, checked_infidelity
from spintoc.pulses.problem import Problem
from spintoc.pulses.pulse import Pulse
from spintoc.pulses.refined import RefinedPulse, TooFewPulsesError, refine
from spintoc.runtime.time_left import estimates
from spintoc.sim.simulation import simulate


def length_tradeoff(
    spins: SpinsLike | None = None,
    gates: GatesLike | None = None,
    max_field: QuantityLike | None = None,
    *,
    infidelities: Sequence[float] = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6),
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
    limits = sorted({checked_infidelity(value) for value in infidelities})
    if not limits or problem.ideal_duration == 0:
        raise InputError("A trade-off needs at least one infidelity, and a gate other than I.")
    pulses: list[RefinedPulse] = []
    for limit, share in zip(limits, _shares(progress, len(limits)), strict=True):
        try:
            pulses.append(_refined(problem, limit, share, pulses[-1] if pulses else None))
        except (SolveError, TooFewPulsesError):
            if limit == limits[-1] and not pulses:
                raise
    return tuple(pulses)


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


def _refined(
    problem: Problem, limit: float, progress: Progress | None, earlier: RefinedPulse | None
) -> RefinedPulse:
    pulse = refine(replace(problem, max_infidelity=limit), progress, earlier)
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
    for index in range(count):

        def share(done: int, total: int, first: int = 100 * index) -> None:
            report(first + 100 * done // total, 100 * count)

        yield share
