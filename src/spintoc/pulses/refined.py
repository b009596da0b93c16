"""A numerically refined pulse, shown against what is proven."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

from spintoc.optimal.certificate import RefinedArgument
from spintoc.pulses.pulse import Pulse
from spintoc.units import format_si
from spintoc.waveforms.events import Event

_LOOSE = 1.05  # times the lower bound, beyond which it says little about a better pulse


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
