"""What every pulse offers, however it was found."""

import dataclasses
import html
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from spintoc.algebra import su2
from spintoc.algebra.gates import describe_gate
from spintoc.aliases import Complexes, Floats, QuantitiesLike, QuantityLike
from spintoc.errors import InputError, SolveError
from spintoc.evolution.uncoupled import rotations_between
from spintoc.goals.gate import GateGoal
from spintoc.goals.goal import Goal
from spintoc.goals.nearest import nearest_gates
from spintoc.goals.purpose import Purpose
from spintoc.goals.unitary import UnitaryGoal
from spintoc.hardware.keywords import from_keywords
from spintoc.hardware.limits import Limits
from spintoc.hardware.setup import Setup
from spintoc.hardware.uncertainty import RANGES
from spintoc.optimal.certificate import Certificate
from spintoc.optimal.geodesic import Geodesic
from spintoc.pulses.problem import Problem
from spintoc.sim.bloch import bloch_paths
from spintoc.sim.qutip_bridge import to_qutip
from spintoc.spins.nuclei import Spin
from spintoc.spins.system import SpinSystem
from spintoc.units import format_rows, format_si, si_array
from spintoc.waveforms.events import Event, events_of
from spintoc.waveforms.waveform import Waveform, as_seconds

# Samples stay this far inside the ball, so they still lie in it when rounded to 12 digits.
BALL_MARGIN = 1e-11
_FRAGILE = 0.01  # the infidelity at 1 % of gain error above which a summary warns


class NotOfferedError(InputError, AttributeError):
    """This kind of pulse lacks that attribute; so `hasattr` and `getattr` can tell."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Pulse:
    """A field that applies gates to spins, or turns their states.

    Attributes:
        spins: the species, the first being the left factor of Kronecker products.
        gates: the target unitaries, (spins, 2, 2), or a joint gate, (4, 4). Where the target
            leaves a choice, they are the rotations that the pulse gives, residual field and
            chain included; for coupled spins, those that meet the target and are nearest to it.
            For any other target they are those of the field alone, without the couplings.
        max_field: the bound on |B| in tesla.
        waveform: the samples to play, which carry the pulse's `purpose`.
        infidelity: 1 - |tr(V^dagger U)/d|^2 of those samples, on the model designed for.
        recipe: the keyword arguments with which `design` makes this pulse again.
        certificate: the proof that nothing is shorter, where one was made and kept with it.
    """

    kind: ClassVar[str] = "sampled"
    approximate: ClassVar[bool] = False  # whether the scheme itself misses the gates

    spins: tuple[Spin, ...]
    gates: Complexes
    max_field: float
    waveform: Waveform
    infidelity: float
    recipe: dict[str, Any] = dataclasses.field(default_factory=dict)
    certificate: Certificate | None = None

    def __post_init__(self) -> None:
        if self.waveform.peak > self.max_field:
            raise SolveError(
                f"The pulse reaches {self.waveform.peak:.12g} T, above the bound of "
                f"{self.max_field:.12g} T, so it is not returned."
            )
        samples = self.waveform.labelled(self.purpose, binding=not self.approximate)
        self.__dict__["waveform"] = samples

    @classmethod
    def solving(cls, problem: Problem, waveform: Waveform, infidelity: float, **rest: Any) -> Self:
        """Return the pulse that these samples make for a problem."""
        sample, goal, chain = problem.sample, problem.goal, problem.setup.chain
        gates = goal.matrix if isinstance(goal, UnitaryGoal) else goal.gates
        if gates is None:
            field = chain.respond(waveform, sample)
            turns = rotations_between(sample, field, 0.0, problem.complete_at(waveform))
            gates = nearest_gates(goal, turns) if sample.pairs else su2.to_matrix(turns)
        if fault := problem.setup.limits.exceeded(waveform.field):
            raise SolveError(f"{fault} So the pulse is not returned.")
        return cls(
            spins=sample.spins,
            gates=gates,
            max_field=problem.setup.strongest,
            waveform=waveform,
            infidelity=infidelity,
            **{"recipe": problem.recipe(), **rest},
        )

    @cached_property
    def geodesic(self) -> Geodesic:
        """The control in reduced units, of an exact pulse."""
        raise NotOfferedError(f"This pulse is {self.kind}, and only an exact one has a geodesic.")

    @property
    def formula(self) -> str:
        """The field on each axis as text, of an exact pulse."""
        raise NotOfferedError(f"This pulse is {self.kind}, and only an exact one has a formula.")

    @cached_property
    def lower_bound(self) -> float:
        """Seconds that no pulse can beat on the model designed for; proven."""
        if (seconds := self.summary().get("lower_bound_s")) is None:
            raise NotOfferedError(f"This pulse is {self.kind}, and has no lower bound with it.")
        return float(seconds)

    @cached_property
    def problem(self) -> Problem:
        """What the pulse solves: its `recipe`, which nothing else reads, as a checked whole."""
        recipe = self.recipe
        return Problem(
            recipe.get("goal") or GateGoal(self.gates),
            from_keywords(self.spins, self.max_field, self.waveform.sample_rate, recipe),
            recipe.get("max_infidelity", Problem.max_infidelity),
            recipe.get("phase", Problem.phase),
            shortest=recipe.get("shortest", False),
        )

    @property
    def goal(self) -> Goal:
        """What the pulse is meant to do."""
        return self.problem.goal

    @property
    def limits(self) -> Limits:
        """The bounds on the field that it was designed within."""
        return self.purpose.limits

    @property
    def events(self) -> tuple[Event, ...]:
        """Its square pulses, if it drives one coil at a time."""
        return events_of(self.waveform)

    @property
    def purpose(self) -> Purpose:
        """The spins, the target and what the pulse is shaped for."""
        return Purpose(self.spins, self.goal, self.designed_for)

    @property
    def duration(self) -> float:
        """Length of the pulse in seconds."""
        return self.waveform.duration

    @property
    def designed_for(self) -> Setup:
        """The set-up on which `infidelity` holds, with all its limits and ranges of error."""
        return self.problem.setup

    @cached_property
    def gain_error_cost(self) -> float:
        """The infidelity when each coil's gain errs by 1 %, with the worst of signs; simulated."""
        return self.problem.infidelity(self.waveform, self.problem.gain_corners)

    @property
    def max_coupling(self) -> float | None:
        """The |J| in hertz up to which the infidelity stays below 1e-3; known for exact pulses."""
        return None

    def field(self, time: QuantitiesLike) -> Floats:
        """Return B in tesla at times in seconds, zero outside the pulse; (n,) to (n, 3)."""
        return self.waveform.at(time)

    def bloch(self, time: QuantitiesLike, start: ArrayLike = (0, 0, 1)) -> Floats:
        """Return each spin's Bloch vector, <I>/j, on the set-up that the pulse is `designed_for`.

        That includes any residual field, couplings and chain. Times in seconds, (n,), give
        (n, spins, 3). The vectors stay once the pulse is complete, which is after any ring-down.
        `start` is one vector for all spins or one for each, (spins, 3).
        """
        starts = si_array(start, "fraction", "start")
        if starts.shape not in ((3,), (len(self.spins), 3)):
            raise InputError(
                f"start: {start!r} is not a Bloch vector. Give three numbers, or three for each "
                "spin."
            )
        return self._bloch(as_seconds(time), np.broadcast_to(starts, (len(self.spins), 3)))

    def to_qutip(self, coupling: QuantityLike | None = None) -> Any:
        """Return the Hamiltonian in rad/s as a `qutip.QobjEvo`, with time in seconds.

        It is that of the set-up that the pulse is `designed_for`, so a pulse shaped for a chain
        is complete only after its ring-down. `coupling` replaces that set-up's couplings.
        """
        model = self.designed_for
        system = model.system
        if coupling is not None:
            system = SpinSystem(self.spins, coupling, residual_field=system.residual_field)
        return to_qutip(system, model.chain.respond(self.waveform, system))

    def summary(self) -> dict[str, Any]:
        """Return the pulse's figures in SI as plain data, as `--json` prints them."""
        goal = self.goal
        setup = self.designed_for
        name = goal.name if isinstance(goal, UnitaryGoal) else goal.kind
        errors = {key: getattr(setup, key) for key in RANGES}
        errors["coupling_error_Hz"] = errors.pop("coupling_error")
        return {
            "kind": self.kind,
            "spins": [spin.name for spin in self.spins],
            "gates": list(map(describe_gate, self.gates)) if goal.is_local else [name],
            "target": goal.describe([spin.name for spin in self.spins]),
            "max_field_T": self.max_field,
            "duration_s": self.duration,
            "infidelity": self.infidelity,
            "gain_error_cost": self.gain_error_cost,
            "gain_error_warning": self.gain_error_cost > _FRAGILE,
            "sample_rate_Hz": self.waveform.sample_rate,
            "samples": len(self.waveform),
            "sampled_duration_s": self.waveform.duration,
            "peak_field_T": self.waveform.peak,
            **({"coil_limit_T": list(setup.coil_limit)} if setup.coil_limit else {}),
            **{key: size for key, size in errors.items() if size},
            **self._proof_summary(),
        }

    def rows(self) -> list[tuple[str, str]]:
        """Return the (label, text) lines of the readable summary."""
        waveform = self.waveform
        return [
            (self.goal.heading, self.goal.describe([spin.name for spin in self.spins])),
            ("Field limit", self.limits.describe()),
            ("Duration", f"{format_si(self.duration, 's')} ({self.kind})"),
            (
                "Waveform",
                f"{len(waveform)} samples at {format_si(waveform.sample_rate, 'Hz', 6)}, "
                f"{format_si(waveform.duration, 's')}, peak {format_si(waveform.peak, 'T')}",
            ),
            *self._result_rows(),
            *self.designed_for.uncertainty.rows(),
            *self._gain_rows(),
            *self._coupling_rows(),
            *self._proof_rows(),
        ]

    def __repr__(self) -> str:
        return format_rows(self.rows())

    def _repr_html_(self) -> str:
        cells = "".join(
            f'<tr><th>{html.escape(label)}</th><td style="text-align:left">'
            f"{html.escape(text)}</td></tr>"
            for label, text in self.rows()
        )
        return f"<table>{cells}</table>"

    def _result_rows(self) -> list[tuple[str, str]]:
        return [("Infidelity", f"{self.infidelity:.2g} (of the samples, simulated)")]

    def _gain_rows(self) -> list[tuple[str, str]]:
        cost = self.gain_error_cost
        rows = [("Gain error", f"1 % on each coil would give an infidelity of up to {cost:.2g}")]
        if cost > _FRAGILE:
            remedy = "Calibrate the coils to better than 1 %, or design with --coil-error"
            rows.append(("Warning", f"that is above {_FRAGILE:g}. {remedy}"))
        return rows

    def _coupling_rows(self) -> list[tuple[str, str]]:
        if not len(self.waveform) or self.designed_for.system.pairs:
            return []
        text = "the infidelity assumes no coupling"
        if hertz := self.max_coupling:
            text += f"; it stays below 1e-3 up to J = {format_si(hertz, 'Hz')}"
        return [("Coupling", f"{text}. To allow for one, design with --coupling")]

    def _proof_summary(self) -> dict[str, Any]:
        if not (proof := self.certificate):
            return {}
        return {"lower_bound_s": self.duration * (1 - proof.gap), "certificate": vars(proof)}

    def _proof_rows(self) -> list[tuple[str, str]]:
        if not (proof := self.certificate):
            return []
        bound = format_si(self.summary()["lower_bound_s"], "s", 9)
        verdict = "proven" if proof.optimal else "proven, but short of the gap asked for"
        return [("Lower bound", f"{bound} (gap {proof.gap:.2g}, by {proof.argument}; {verdict})")]

    def _bloch(self, time: Floats, starts: Floats) -> Floats:
        system, chain = self.designed_for.system, self.designed_for.chain
        within = np.clip(time, 0.0, self.problem.complete_at(self.waveform))
        return bloch_paths(system, chain.respond(self.waveform, system), starts, within)
