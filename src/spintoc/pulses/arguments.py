"""From the arguments that users give to one checked problem."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from spintoc.algebra.gates import as_phase, as_quaternions
from spintoc.aliases import GatesLike, MatrixLike, OneOrEach, QuantityLike, SpinsLike
from spintoc.errors import InputError, warn
from spintoc.goals.goal import Goal
from spintoc.goals.parsing import DirectionsLike, gate_goal, state_goal
from spintoc.goals.purpose import same_nucleus
from spintoc.hardware.limits import Limits
from spintoc.hardware.setup import Setup, as_setup
from spintoc.pulses.problem import Problem
from spintoc.pulses.signal_arguments import allowed_shortfall, signal_goal, with_range
from spintoc.sim.signal_goal import SignalGoal
from spintoc.spins.nuclei import GYROMAGNETIC_RATIOS, Spin, as_spins, group_species
from spintoc.spins.system import SpinSystem
from spintoc.units import format_si, positive_si

_ROUNDING = 1 + 1e-12
_ONE_TARGET = (
    "Give one target: either the gates (--gates y180,I), or both ends of the states "
    '(--from z,z --to "-z,z"; in Python, from_= and to=), or a signal (--initial z --maximise C).'
)

Couplings: TypeAlias = QuantityLike | Mapping[Any, QuantityLike]


def as_problem(
    spins: SpinsLike | None,
    gates: GatesLike | None,
    max_field: QuantityLike | None,
    phase: str = "free",
    *,
    from_: DirectionsLike | None = None,
    to: DirectionsLike | None = None,
    initial: str | MatrixLike | None = None,
    maximise: QuantityLike | MatrixLike | None = None,
    transfer: str | None = None,
    detect: str | None = None,
    at_least: QuantityLike | None = None,
    goal: Goal | None = None,
    max_infidelity: QuantityLike | None = None,
    setup: Setup | None = None,
    coupling: Couplings | None = None,
    rise_time: OneOrEach | None = None,
    shortest: bool = False,
    **keys: Any,
) -> Problem:
    """Check the arguments of `design`. `keys` are fields of `Setup`, which replace its own."""
    given = {key: value for key, value in keys.items() if value is not None}
    if max_field is not None:
        given["max_field"] = positive_si(max_field, "field", "max field")
    if "sample_rate" in given:
        given["sample_rate"] = positive_si(given["sample_rate"], "frequency", "sample rate")
    if setup is not None:
        setup = _overridden(as_setup(setup), given)
        if spins is not None:
            _require_same_nuclei(as_spins(spins), setup.system)
    elif spins is not None and given.keys() & {"max_field", "coil_limit"}:
        setup = Setup(SpinSystem(spins), **given)
    else:
        raise InputError("Give the spins and a max field or coil limit, or else a set-up.")
    if coupling is not None:
        setup = replace(setup, system=setup.system.changed(couplings=coupling))
    if rise_time is not None:
        setup = replace(setup, chain=setup.chain.changed(rise_time=rise_time))
    if setup.end_at_rest and not setup.chain.ring_down:
        warn(
            "--end-at-rest (in Python and set-ups, end_at_rest) has no effect: without a rise "
            "time, bandwidth, eddy current or resonance, the field ends with the drive."
        )
        setup = replace(setup, end_at_rest=False)
    setup = _with_checked_coupling_error(setup)
    of_signal = initial, maximise, transfer, detect
    if all(each is None for each in of_signal):
        goal = _goal(setup.system, gates, from_, to, goal)
        goal = with_range(goal, setup) if isinstance(goal, SignalGoal) else goal
    elif all(each is None for each in (gates, from_, to, goal)):
        goal = signal_goal(setup, *of_signal)
        if max_infidelity is not None:
            raise InputError("A signal has no infidelity to set. Give its value with --at-least.")
    else:
        raise InputError(_ONE_TARGET)
    if isinstance(goal, SignalGoal) and max_infidelity is None:
        max_infidelity = allowed_shortfall(goal, at_least)
    elif at_least is not None:
        raise InputError("--at-least is the value of a signal. Add --maximise, or leave it out.")
    elif max_infidelity is None:
        max_infidelity = 1e-4 if setup.uncertainty else 1e-6
    if goal.gates is not None:
        as_quaternions(goal.gates, as_phase(phase))
    limit = checked_infidelity(max_infidelity, goal.loosest)
    problem = Problem(goal, setup, limit, as_phase(phase), shortest=bool(shortest))
    problem.check()
    return problem


def _overridden(setup: Setup, given: dict[str, Any]) -> Setup:
    """Replace a set-up's values, and warn where that goes beyond its limits."""
    ball, coils = setup.limits.ball, setup.coil_limit or (math.inf,) * 3
    kept: dict[str, Any] = {"max_field": None if ball == math.inf else ball}
    bench = replace(setup, **kept | given)
    if bench.limits.strongest > ball * _ROUNDING:
        warn(
            f"The max field of {format_si(bench.max_field, 'T', 6)} exceeds the set-up's max_field "
            f"of {format_si(ball, 'T', 6)}. Leave it out to keep within the set-up."
        )
    if (bench.limits.each > np.multiply(coils, _ROUNDING)).any():
        warn(
            f"The coil limit exceeds the set-up's, of {Limits(coils=coils).describe()}. Leave it "
            "out to keep within the set-up."
        )
    asked = Limits(
        given.get("max_field", math.inf),
        bench.coil_limit if "coil_limit" in given and bench.coil_limit else (math.inf,) * 3,
    )
    if bench.limits.strongest * _ROUNDING < asked.strongest < math.inf:
        warn(
            f"The set-up's own limits hold too, so the field is kept to {bench.limits.describe()}."
        )
    return bench


def _with_checked_coupling_error(setup: Setup) -> Setup:
    """Drop a coupling error that has nothing to act on, and refuse one that is no small doubt."""
    strongest = abs(setup.system.couplings).max()
    if setup.coupling_error and not strongest:
        warn(
            "--coupling-error (in Python and set-ups, coupling_error) has no effect: the sample "
            "has no coupling."
        )
        return replace(setup, coupling_error=0.0)
    if setup.coupling_error > 0.2 * strongest:
        raise InputError(
            f"coupling error: {format_si(setup.coupling_error, 'Hz')} is over 20 % of the "
            "strongest coupling. Give how far J may be off, such as 0.3Hz."
        )
    return setup


def _goal(
    system: SpinSystem,
    gates: GatesLike | None,
    start: DirectionsLike | None,
    end: DirectionsLike | None,
    goal: Goal | None,
) -> Goal:
    if start is None and end is None:
        if isinstance(goal, Goal) and goal.spin_count == len(system):
            return goal
        if goal is not None:
            raise InputError("goal is not that of a pulse for these spins. Name gates or states.")
        if gates is not None:
            return gate_goal(system, gates)
    elif start is not None and end is not None and gates is None and goal is None:
        return state_goal(system, start, end)
    raise InputError(_ONE_TARGET)


def checked_infidelity(value: QuantityLike, loosest: float = Goal.loosest) -> float:
    """Check the infidelity that a pulse may have."""
    limit = positive_si(value, "fraction", "max infidelity")
    if not 1e-13 <= limit <= loosest:
        raise InputError(f"max infidelity: {value!r} is not between 1e-13 and {loosest:g}.")
    return limit


def _require_same_nuclei(spins: tuple[Spin, ...], system: SpinSystem) -> None:
    """Refuse spins that are not the set-up's, in order; its values of their ratios prevail."""
    for own in (system.spins, group_species(system.spins)[0]):
        if len(own) == len(spins) and all(map(same_nucleus, spins, own)):
            break
    else:
        raise InputError(f"The spins differ from the set-up's {system}. Leave them out.")
    for given, used in dict(zip(spins, own, strict=True)).items():
        if given.gamma not in (used.gamma, GYROMAGNETIC_RATIOS.get(given.name)):
            warn(
                f"The ratio given for {given.name} differs by "
                f"{abs(given.gamma / used.gamma - 1):.2g} from the set-up's, which is used. To "
                "design with your own, put it in the set-up."
            )
