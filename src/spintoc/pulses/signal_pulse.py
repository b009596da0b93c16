"""A pulse for a signal: the value that it reaches, beside the most that any pulse could."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self, cast

from spintoc.aliases import Progress
from spintoc.errors import SolveError
from spintoc.hardware.setup import Setup
from spintoc.pulses.problem import Problem
from spintoc.pulses.refined import RefinedPulse
from spintoc.pulses.refinement import refine
from spintoc.pulses.signal_arguments import LEAST_SHORTFALL
from spintoc.sim.signal_goal import SignalGoal
from spintoc.sim.simulation import simulated
from spintoc.units import format_si

_FRAGILE = 0.01  # of the value's range, lost to 1 % of gain error, above which a summary warns
_MOST_SEARCHES = 5


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SignalPulse(RefinedPulse):
    """The shortest pulse found that raises a signal to a value. All values are simulated.

    Attributes:
        at_least: the value that it was designed to reach.
        value: what it gives on the set-up, with any relaxation; `spectrum` lists the same.
        worst_value: the least that it gives within the set-up's errors of gain and coupling.
    """

    at_least: float
    value: float
    worst_value: float

    @classmethod
    def of(cls, pulse: RefinedPulse, problem: Problem) -> Self:
        """Return a pulse that was refined for a signal, with its values."""
        goal, setup, drive = problem.signal, problem.setup, pulse.waveform
        assert goal is not None
        nominal = simulated(drive, setup, goal).infidelity
        worst = max(nominal, pulse.infidelity)
        if problem.relaxes and setup.uncertainty:
            corners = (simulated(drive, each, goal).infidelity for each in _corners(setup))
            worst = max(nominal + pulse.infidelity - problem.infidelity(drive), *corners)
        kept = {field.name: getattr(pulse, field.name) for field in fields(pulse)}
        kept["total_infidelity"] = worst if problem.relaxes else None
        return cls(
            **kept,
            at_least=goal.value(pulse.problem.max_infidelity),
            value=goal.value(nominal),
            worst_value=goal.value(worst),
        )

    @property
    def goal(self) -> SignalGoal:
        """What is read, and from which start."""
        return cast(SignalGoal, self.problem.goal)

    @property
    def upper_bound(self) -> float:
        """The value that no pulse exceeds on this sample and these coils; proven."""
        return self.goal.most

    def summary(self) -> dict[str, Any]:
        """Return the pulse's figures in SI as plain data, as `--json` prints them."""
        value = self.goal.value
        return super().summary() | {
            "value": self.value,
            "worst_value": self.worst_value,
            "at_least": self.at_least,
            "upper_bound": self.upper_bound,
            "value_without_pulse": value(self.problem.resting_infidelity),
            "value_without_relaxation": value(self.problem.infidelity(self.waveform)),
            "value_at_gain_error": value(self.gain_error_cost),
            "gain_error_warning": self._is_fragile,
        }

    @property
    def _is_fragile(self) -> bool:
        return self.gain_error_cost - self.infidelity > _FRAGILE

    def _result_rows(self) -> list[tuple[str, str]]:
        figures, relaxes = self.summary(), self.total_infidelity is not None
        shown = self.goal.written
        aim = f"aimed for at least {shown(self.at_least)}"
        aim += " before relaxation" * (relaxes and self.worst_value < self.at_least)
        rows = [("Value", f"{shown(self.value)} (simulated); {aim}")]
        if relaxes:
            rows.append(("", f"{shown(figures['value_without_relaxation'])} without relaxation"))
        rows.append(("", f"{shown(figures['value_without_pulse'])} without a pulse"))
        if self.designed_for.uncertainty:
            rows.append(("", f"{shown(self.worst_value)} at the worst error found"))
        bound = f"{shown(self.upper_bound)} (sorted eigenvalues; proven without relaxation)"
        if not self.goal.offset and self.upper_bound > 0:
            bound += f"; this pulse gives {100 * self.value / self.upper_bound:.4g} %"
        return [*rows, ("Upper bound", bound)]

    def _gain_rows(self) -> list[tuple[str, str]]:
        lowest = self.goal.written(self.goal.value(self.gain_error_cost))
        lowest += " without relaxation" * (self.total_infidelity is not None)
        rows = [("Gain error", f"1 % on each coil would give as little as {lowest}")]
        if self._is_fragile:
            rows.append(("Warning", "calibrate the coils to better than 1 %, or add --coil-error"))
        return rows

    def _bound_rows(self) -> list[tuple[str, str]]:
        return []  # nothing is proven of the length


def despite_relaxation(problem: Problem, progress: Progress | None) -> SignalPulse:
    """Return a pulse that reaches the problem's value even with the set-up's relaxation.

    The search leaves relaxation out, so its aim is raised by what that takes, until it is enough.
    """
    goal = problem.signal
    assert goal is not None
    wanted = goal.value(problem.max_infidelity)
    tried: list[SignalPulse] = []
    while len(tried) < _MOST_SEARCHES and problem.max_infidelity >= LEAST_SHORTFALL:
        try:
            refined = refine(problem, progress, tried[-1] if tried else None)
        except SolveError:
            if tried:
                break
            raise
        pulse = SignalPulse.of(refined, problem)
        if pulse.worst_value >= wanted or not problem.relaxes:
            return replace(pulse, at_least=wanted)
        slope = 1.0  # of the value with relaxation against that without
        if tried:
            gained = pulse.worst_value - tried[-1].worst_value
            slope = gained / (goal.value(pulse.infidelity) - goal.value(tried[-1].infidelity))
        tried.append(pulse)
        if slope <= 0:  # past the peak
            break
        # A longer pulse relaxes more, so the slope falls: aim a quarter further.
        missing = goal.shortfall(pulse.worst_value) - goal.shortfall(wanted)
        limit = max(pulse.infidelity - 1.25 * missing / slope, pulse.infidelity / 6)
        problem = replace(problem, max_infidelity=limit)
    best = max(tried, key=lambda pulse: pulse.worst_value)
    raise SolveError(
        f"With relaxation, {goal.written(wanted)} was not reached. The best was "
        f"{goal.written(best.worst_value)}, in {format_si(best.duration, 's')}. Ask for less, or "
        "find the peak with --least-error in place of --at-least."
    )


def _corners(setup: Setup) -> list[Setup]:
    """Return the set-up at each corner of its ranges of error."""
    chain, doubts = setup.chain, setup.uncertainty
    samples = doubts.samples(setup.system)
    return [
        replace(
            setup, system=sample, chain=chain.changed(gain_error=(1 + chain.gain_error) * g - 1)
        )
        for g in doubts.extreme_gains()
        for sample in samples
    ]
