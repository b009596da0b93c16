"""`design`: from spins, a target and the hardware to a checked pulse."""

from dataclasses import replace

from spintoc.aliases import GatesLike, MatrixLike, OneOrEach, Progress, QuantityLike, SpinsLike
from spintoc.errors import InputError, warn
from spintoc.goals.goal import Goal
from spintoc.goals.parsing import DirectionsLike
from spintoc.hardware.setup import Setup
from spintoc.optimal.certificate import checked_gap
from spintoc.pulses.arguments import Couplings, as_problem
from spintoc.pulses.exact import ExactPulse, exact_pulse
from spintoc.pulses.problem import Problem
from spintoc.pulses.pulse import Pulse
from spintoc.pulses.refined import RefinedPulse
from spintoc.pulses.refinement import certified, refine
from spintoc.pulses.signal_pulse import SignalPulse, despite_relaxation
from spintoc.units import positive_si


def design(
    spins: SpinsLike | None = None,
    gates: GatesLike | None = None,
    max_field: QuantityLike | None = None,
    *,
    from_: DirectionsLike | None = None,
    to: DirectionsLike | None = None,
    initial: str | MatrixLike | None = None,
    maximise: QuantityLike | MatrixLike | None = None,
    at_least: QuantityLike | None = None,
    transfer: str | None = None,
    detect: str | None = None,
    coil_limit: OneOrEach | None = None,
    dc_pulses: int | None = None,
    on_off: bool | None = None,
    end_at_rest: bool | None = None,
    sample_rate: QuantityLike | None = None,
    phase: str = "free",
    rise_time: OneOrEach | None = None,
    coupling: Couplings | None = None,
    amplitude_error: QuantityLike | None = None,
    coil_error: QuantityLike | None = None,
    coupling_error: QuantityLike | None = None,
    setup: Setup | None = None,
    max_infidelity: QuantityLike | None = None,
    shortest: bool = False,
    least_error: bool = False,
    certify: bool = False,
    gap: QuantityLike | None = None,
    goal: Goal | None = None,
    progress: Progress | None = None,
) -> Pulse:
    """Return the shortest pulse within the limits for gates, for states or for a signal.

    For two uncoupled species on perfect hardware it is the time-optimal pulse in closed form.
    Otherwise it is found numerically, and is the best found, beside a proven lower bound.

    Args:
        spins: such as '1H,13C', or a list of names and gyromagnetic ratios.
        gates: one per spin, such as 'y180,I' or 'y180,any', or a list. Or one for two spins:
            'CNOT' (the first controls), 'CZ', 'SWAP', 'ISWAP', a 4x4 matrix or a QuTiP object.
        max_field: the bound on |B|: tesla, text with a unit, or a Pint value, like all quantities.
        from_: instead of gates, each spin's Bloch direction at the start, such as 'z,z'.
        to: the same at the end, such as '-z,any' or [(1, 0, 1), 'z'].
        initial: instead of gates, the sample's start for `maximise`: 'z' (thermal; the default),
            'singlet', or any density matrix or QuTiP state.
        maximise: a spin's name, for its polarisation; a frequency, for that line's amplitude; or
            any observable. The pulse then has a `value` and its `upper_bound`.
        at_least: the value to reach, with any relaxation. By default the aim is 90 % of the bound.
        transfer, detect: the preparation and the magnetometer's axis, as in `sim.spectrum`.
        coil_limit: the bound on each of |Bx|, |By| and |Bz|, or three; 0 for a missing coil.
        dc_pulses: use at most this many square pulses, one coil at a time.
        on_off: keep each of those at its coil's full field, for drivers without amplitude.
        end_at_rest: bring the chain's field back to zero, so that the gate is complete at the last
            sample and the next pulse can follow at once.
        sample_rate: by default 10 MHz, or the nearest power of ten that suits the pulse.
        phase: 'free' ignores global phase; 'su4' is the paper's problem, for exact pulses.
        rise_time: the chain's 10-90 % time. The waveform is then the drive.
        coupling: J between spins of different species, or a mapping as in `SpinSystem`.
        amplitude_error: the pulse must work when all coils err together, within this fraction.
        coil_error: it must work when each coil errs on its own, within this fraction.
        coupling_error: it must work when each coupling errs on its own, within these hertz.
        setup: gives the spins, limits, rate, couplings and chain, where not given above.
        max_infidelity: by default 1e-6, or 1e-4 with any of those three errors.
        shortest: give the shortest pulse found, even where one at most 0.5 % longer is far less
            sensitive to the coils' gains.
        least_error: instead choose the length with the least error on the set-up, relaxation
            included.
        certify: prove the best lower bound there is, and keep it as the pulse's `certificate`.
        gap: the share of the length that `certify` may leave unproven; by default 1e-6 for exact
            gates, and otherwise 1e-3.
        goal: a target as a pulse's `recipe` holds it, which stands in for the gates.
        progress: called with (done, total) during the search.
    """
    problem = as_problem(
        spins,
        gates,
        max_field,
        phase,
        from_=from_,
        to=to,
        initial=initial,
        maximise=maximise,
        at_least=at_least,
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
        max_infidelity=max_infidelity,
        goal=goal,
        shortest=shortest,
    )
    if gap is not None and not certify:
        raise InputError("A gap is for the proof to reach. Add certify=True, or leave it out.")
    if certify and problem.signal:
        raise InputError(
            "Nothing is proven of the length of a pulse for a signal. Leave out --certify; the "
            "bound on its value is always given."
        )
    share = None if gap is None else checked_gap(positive_si(gap, "fraction", "gap"))
    if least_error:
        from spintoc.pulses.tradeoff import least_error_pulse

        if max_infidelity is not None:
            raise InputError("--least-error chooses the infidelity. Leave out --max-infidelity.")
        if at_least is not None:
            raise InputError("--least-error chooses the value. Leave out --at-least.")
        pulse = least_error_pulse(problem, progress)
    elif at_least is not None:
        pulse = despite_relaxation(problem, progress)
    else:
        pulse = solved(problem, progress)
    if problem.signal and not len(pulse.waveform):
        remedy = "" if least_error else " If the bound allows, ask for more with --at-least."
        warn(f"The sample gives this value as it starts, so the pulse is empty.{remedy}")
    if certify and isinstance(pulse, ExactPulse):
        return replace(pulse, certificate=pulse.ideal.certificate(share))
    if certify and isinstance(pulse, RefinedPulse):
        return certified(pulse, share or 1e-3)
    return pulse


def solved(problem: Problem, progress: Progress | None = None) -> Pulse:
    """Return the closed form where the hardware can play it, and otherwise the best found."""
    if problem.is_ideal and (pulse := exact_pulse(problem)):
        return pulse
    if problem.phase == "su4":
        raise InputError(
            "phase='su4' is for exact pulses, and the sample rate or a coil limit is too low for "
            "this one. Raise it, or use phase='free', which ignores global phase."
        )
    refined = refine(problem, progress)
    return SignalPulse.of(refined, problem) if problem.signal else refined
