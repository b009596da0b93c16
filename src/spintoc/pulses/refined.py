"""A numerically refined pulse, shown against what is proven."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from spintoc.aliases import Progress
from spintoc.errors import InputError, SolveError
from spintoc.hardware.uncertainty import RANGES
from spintoc.optimal.certificate import RefinedArgument, certificate
from spintoc.pulses.bounds import Bound, is_usually_tight, quick_bound, tightened
from spintoc.pulses.problem import Problem
from spintoc.pulses.pulse import Pulse
from spintoc.pulses.twins import Twin, standard_twin
from spintoc.spins.operators import has_drift
from spintoc.units import format_si
from spintoc.waveforms.events import Event
from spintoc.waveforms.waveform import Waveform, whole_samples

_LOOSE = 1.05  # times the lower bound, beyond which it says little about a better pulse
_FAR = 1.005  # times a bound that is usually tight, beyond which the search goes on


class TooFewPulsesError(InputError):
    """The square pulses allowed cannot meet the infidelity."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RefinedPulse(Pulse):
    """The shortest pulse found for a model. Its waveform is the drive, ahead of any distortion.

    Attributes:
        ideal_duration: the least seconds for the exact target, without distortion and in the
            ball around the limits: on uncoupled spins (the slowest pair, of more species), or
            for a joint gate by the coupling alone. It is 0 for a target of which nothing is known.
        lower_bound: seconds that no pulse can beat on this model at this infidelity; proven.
        bound_argument: what proves it, such as 'bandwidth bound'.
        ring_down: seconds after the last sample until the gate is complete.
        unrounded_events: of square pulses, the same at full field and of any length.
        total_infidelity: on the whole set-up, with relaxation, where lengths were compared.
        shortest_duration, shortest_gain_error_cost: of the shortest pulse found, where this
            sturdier one is returned in its place.
    """

    kind: ClassVar[str] = "best found"

    ideal_duration: float
    lower_bound: float = field()
    ring_down: float
    bound_argument: RefinedArgument = "pair bound"
    unrounded_events: tuple[Event, ...] = ()
    total_infidelity: float | None = None
    shortest_duration: float | None = None
    shortest_gain_error_cost: float | None = None

    @property
    def bound_is_loose(self) -> bool:
        """Whether the lower bound is too far below to show that this pulse is nearly the best."""
        return self.duration - self.waveform.step > _LOOSE * self.lower_bound

    @property
    def _gap(self) -> float:
        return 1 - self.lower_bound / self.duration if self.duration else 0.0

    def summary(self) -> dict[str, Any]:
        """Return the pulse's figures in SI as plain data, as `--json` prints them."""
        summary = super().summary() | {
            "ideal_duration_s": self.ideal_duration,
            "lower_bound_s": self.lower_bound,
            "lower_bound_argument": self.bound_argument,
            "lower_bound_gap": self._gap,
            "ratio_to_lower_bound": self.duration / self.lower_bound if self.lower_bound else None,
            "lower_bound_is_loose": self.bound_is_loose,
            "ring_down_s": self.ring_down,
            "complete_at_s": self.duration + self.ring_down,
            "end_at_rest": self.designed_for.end_at_rest,
        }
        if self.total_infidelity is not None:
            summary["total_infidelity"] = self.total_infidelity
        if self.shortest_duration:
            summary["shortest_duration_s"] = self.shortest_duration
            summary["shortest_gain_error_cost"] = self.shortest_gain_error_cost
        if self.designed_for.dc_pulses:
            keys = ("start_s", "length_s", "coil", "field_T")
            for name, events in (
                ("events", self.events),
                ("unrounded_events", self.unrounded_events),
            ):
                summary[name] = [dict(zip(keys, event, strict=True)) for event in events]
        return summary

    def rows(self) -> list[tuple[str, str]]:
        """Return the (label, text) lines of the readable summary."""
        rows = super().rows() + self._bound_rows()
        if self.ring_down:
            text = (
                f"{format_si(self.ring_down, 's')} more until complete, at "
                f"{format_si(self.duration + self.ring_down, 's')}. Wait for that before the next "
                "pulse, or design with --end-at-rest"
            )
            rows.append(("Ring-down", text))
        if self.designed_for.end_at_rest:
            rows.append(("Ends at rest", "complete at the last sample; the next pulse may follow"))
        if self.designed_for.dc_pulses:
            rows += _event_rows("Square pulses", self.events)
            rows += _event_rows("Unrounded, at full field", self.unrounded_events)
        return rows

    def _bound_rows(self) -> list[tuple[str, str]]:
        def beside(seconds: float, meaning: str) -> str:
            ratio = f"; this pulse is {self.duration / seconds:.3f} times that" if seconds else ""
            return f"{format_si(seconds, 's')} ({meaning}){ratio}"

        ideal = "exact target, two uncoupled spins"
        if not self.goal.is_local:
            what = "gate" if self.goal.needs_coupling else "target"
            ideal = f"exact {what}, by the coupling with instant turns"
        elif self.designed_for.dc_pulses or not self.limits.is_ball:
            ideal += f", any field up to {format_si(self.max_field, 'T')}"
        proof = f"gap {self._gap:.2g}, by the {self.bound_argument}"
        proof += "; proven for this model and infidelity"
        rows = []
        if self.goal.is_local or self.goal.needs_coupling or self.ideal_duration:
            rows.append(("Ideal limit", beside(self.ideal_duration, ideal)))
        rows.append(("Lower bound", beside(self.lower_bound, proof)))
        if self.certificate and not self.certificate.optimal:
            rows.append(("", "every argument was tried, and this is short of the gap asked for"))
        if self.bound_is_loose:
            rows.append(("", "that bound is loose: the true least time may lie anywhere between"))
            untried = self.bound_argument == "pair bound" and not self.certificate
            if untried and self.goal.kind != "states":
                rows.append(("", "--certify may raise it"))
        if self.total_infidelity is not None:
            total = f"{self.total_infidelity:.3g} (simulated, with relaxation)"
            rows.append(("Total error", total))
        return rows

    def _gain_rows(self) -> list[tuple[str, str]]:
        if not self.shortest_duration:
            return super()._gain_rows()
        text = (
            f"{100 * (self.duration / self.shortest_duration - 1):.2g} % longer than the shortest "
            f"found, which would give {self.shortest_gain_error_cost:.2g}; --shortest asks for that"
        )
        return [*super()._gain_rows(), ("Made sturdy", text)]

    def _proof_rows(self) -> list[tuple[str, str]]:
        return []  # the bound has its own rows, with or without a certificate


def _event_rows(label: str, events: tuple[Event, ...]) -> list[tuple[str, str]]:
    return [
        (
            "" if index else label,
            f"{event.coil} {format_si(event.field, 'T', 6):>12} for "
            f"{format_si(event.length, 's', 6):>11} from {format_si(event.start, 's', 6)}",
        )
        for index, event in enumerate(events)
    ]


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
        guesses = twin.searched.guesses
        if problem.signal and problem.setup.uncertainty:  # each error is costly, so begin without
            certain = problem.setup.with_share_of_errors(0.0)
            start = start or refine(replace(problem, setup=certain), progress).waveform
            guesses = [1.2 * start.duration] if len(start) else guesses
        results = []
        for guess in guesses:
            attempt = replace(twin, searched=replace(twin.searched, guess=guess))
            results.append(search(attempt, bound.seconds, progress, start))
            (found, reached, _), pulses = min(results, key=lambda result: result[0].infidelity)
            if reached <= limit:
                break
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
