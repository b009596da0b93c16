"""A design as versioned JSON: the samples, and all that is needed to make them again."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from spintoc import __version__
from spintoc.algebra.gates import as_gates, as_phase, as_unitary
from spintoc.errors import InputError, SolveError
from spintoc.goals.goal import goal_from_data
from spintoc.hardware.keywords import APART
from spintoc.lab.formats.purposes import (
    as_data,
    fingerprint,
    matches,
    purpose_format,
    spins_from_data,
    spins_to_data,
)
from spintoc.lab.formats.setup_schema import setup_from_mapping
from spintoc.lab.tables.text import FileName, open_text, require_format
from spintoc.lab.tables.unused import check_unused_keys
from spintoc.optimal.certificate import Certificate
from spintoc.pulses.arguments import checked_infidelity
from spintoc.pulses.exact import ExactPulse
from spintoc.pulses.pulse import Pulse
from spintoc.pulses.refined import RefinedPulse
from spintoc.pulses.signal_pulse import SignalPulse
from spintoc.runtime.atomic_files import write_text
from spintoc.sim.signal_goal import SignalGoal
from spintoc.units import Kind, positive_si, to_si
from spintoc.waveforms.events import Event
from spintoc.waveforms.waveform import Waveform

FORMAT = 4
_FORMAT_1_RECIPE = {"phase", "amplitude_error", "setup", "max_infidelity"}
# How a recipe's values are read. Those in APART are checked as they become part of the set-up.
_RECIPE: dict[str, Callable[[Any], Any]] = {
    "phase": as_phase,
    "max_infidelity": partial(checked_infidelity, loosest=SignalGoal.loosest),
    "shortest": bool,
    "setup": setup_from_mapping,
    "goal": goal_from_data,
    **dict.fromkeys(APART, lambda value: value),
}
_KEYS = {"spintoc_design", "written_by", "spins", "gates_real", "gates_imaginary", "max_field_T"}
_KEYS |= {"sample_rate_Hz", "recipe", "summary", "fingerprint", "field_T"}
_REMEDY = "Save a design with: spintoc design --out FILE.json"
_MOST_BYTES = 1_000_000_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SavedPulse(Pulse):
    """A pulse from a file. It behaves as its samples; `saved` is its summary when written."""

    saved: dict[str, Any]

    @property
    def kind(self) -> str:  # type: ignore[override]
        """How the pulse was found."""
        return f"{self.saved.get('kind')}, as sampled"

    @property
    def max_coupling(self) -> float | None:
        """As saved."""
        return self.saved.get("max_coupling_Hz")

    @cached_property
    def lower_bound(self) -> float:
        """As saved; for an exact pulse saved without its proof, proven now."""
        if self.saved.get("kind") != ExactPulse.kind or "lower_bound_s" in self.saved:
            return super().lower_bound
        return self.problem.ideal.lower_bound()

    def summary(self) -> dict[str, Any]:
        """Return the pulse's figures as they were saved."""
        return dict(self.saved)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SavedRefinedPulse(SavedPulse, RefinedPulse):  # type: ignore[override]
    """One that was the best found, with its bounds and its square pulses."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SavedSignalPulse(SavedPulse, SignalPulse):  # type: ignore[override]
    """One for a signal, with its values."""


def save_design(path: FileName, pulse: Pulse) -> None:
    """Write a pulse with its target, model, certificate and samples, to the last digit."""
    if not isinstance(pulse, Pulse):
        raise InputError(
            f"A {type(pulse).__name__} is not a designed pulse. Save a sequence, a CNOT or any "
            "other waveform with lab.write_waveform, which keeps its target too."
        )
    contents = {
        "spintoc_design": _format_needed(pulse),
        "written_by": f"spintoc {__version__}",
        "spins": spins_to_data(pulse.spins),
        "gates_real": pulse.gates.real.tolist(),
        "gates_imaginary": pulse.gates.imag.tolist(),
        "max_field_T": pulse.max_field,
        "sample_rate_Hz": pulse.waveform.sample_rate,
        "recipe": pulse.recipe,
        "summary": pulse.summary(),
        "fingerprint": fingerprint(pulse.waveform.field, pulse.waveform.sample_rate),
        "field_T": pulse.waveform.field.tolist(),
    }
    entries = (
        f"  {json.dumps(key)}: {json.dumps(value, default=as_data)}"
        for key, value in contents.items()
    )
    write_text(path, "{\n" + ",\n".join(entries) + "\n}\n")


def _format_needed(pulse: Pulse) -> int:
    """Return the earliest format that can hold it, so that earlier releases open what they can."""
    of_purpose = purpose_format(pulse.purpose)
    if of_purpose > 1 or pulse.problem.shortest:
        return max(of_purpose + 1, 3)
    return 2 if pulse.recipe.keys() - _FORMAT_1_RECIPE or pulse.designed_for.bits else 1


def load_design(path: FileName) -> SavedPulse:
    """Read a saved design. For p = load_design(path), this designs it afresh:

    design(p.spins, p.gates, p.max_field, sample_rate=p.waveform.sample_rate, **p.recipe)
    """
    with open_text(path, _MOST_BYTES) as file:
        try:
            contents = json.load(file)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is not valid JSON ({error}). {_REMEDY}") from None
    if not isinstance(contents, dict) or "spintoc_design" not in contents:
        raise InputError(f"{path} is not a design. {_REMEDY}")
    require_format(contents["spintoc_design"], FORMAT, path)
    others = [key for key in contents if key not in _KEYS]
    check_unused_keys(path, others, "Design the pulse with it, or use `spintoc sequence`")
    try:
        return _checked(_pulse(contents), contents.get("fingerprint"))
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, SolveError) as error:
        fault = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"{path} is damaged: {fault}. Design it again.") from None


def _pulse(contents: dict[str, Any]) -> SavedPulse:
    spins, summary = spins_from_data(contents["spins"]), dict(contents["summary"])
    gates = np.array(contents["gates_real"]) + 1j * np.array(contents["gates_imaginary"])
    for key in contents["recipe"].keys() - _RECIPE.keys():
        raise ValueError(f"its recipe has the unknown key {key!r}")
    proof, samples = summary.get("certificate"), contents["field_T"]
    refined = summary.get("kind") == RefinedPulse.kind and "lower_bound_s" in summary
    kind = SavedRefinedPulse if refined else SavedPulse
    return (SavedSignalPulse if "upper_bound" in summary else kind)(
        spins=spins,
        gates=as_unitary(gates, 4) if gates.ndim == 2 else as_gates(gates, len(spins)),
        max_field=positive_si(contents["max_field_T"], "field", "max_field_T"),
        waveform=Waveform(
            np.zeros((0, 3)) if samples == [] else samples, contents["sample_rate_Hz"]
        ),
        infidelity=_figure(summary, "infidelity", "fraction"),
        recipe={key: _RECIPE[key](value) for key, value in contents["recipe"].items()},
        saved=summary,
        certificate=Certificate(**proof) if proof else None,
        **(_refinement(summary, gates.ndim == 2) if refined else {}),
    )


def _refinement(summary: dict[str, Any], is_joint: bool) -> dict[str, Any]:
    """Return what a refined pulse has besides."""
    times = ("ideal_duration", "lower_bound", "ring_down")
    found: dict[str, Any] = {key: _figure(summary, f"{key}_s", "time") for key in times}
    # Files that name no argument come from when there was one for each kind of gate.
    only = "speed limit" if is_joint else "pair bound"
    found["bound_argument"] = str(summary.get("lower_bound_argument", only))
    for key in summary.keys() & {"total_infidelity", "shortest_gain_error_cost"}:
        found[key] = _figure(summary, key, "fraction")
    if "shortest_duration_s" in summary:
        found["shortest_duration"] = _figure(summary, "shortest_duration_s", "time")
    for key in ("at_least", "value", "worst_value") if "upper_bound" in summary else ():
        found[key] = to_si(summary[key], "fraction", key)
    found["unrounded_events"] = tuple(
        Event(float(e["start_s"]), float(e["length_s"]), str(e["coil"]), float(e["field_T"]))
        for e in summary.get("unrounded_events", ())
    )
    return found


def _figure(summary: dict[str, Any], key: str, kind: Kind) -> float:
    return positive_si(summary[key], kind, key, or_zero=True)


def _checked(pulse: SavedPulse, stored: Any) -> SavedPulse:
    """Refuse a design whose parts do not belong together."""
    waveform = pulse.waveform
    if stored and not matches(stored, waveform.field, waveform.sample_rate):
        raise ValueError("its samples have been edited, so its figures no longer hold")
    if {pulse.goal.spin_count, len(pulse.designed_for.system)} != {len(pulse.spins)}:
        raise ValueError("its spins, its target and its set-up differ in number")
    if isinstance(pulse, SignalPulse) != bool(pulse.problem.signal):
        raise ValueError("its summary and its target disagree")
    if (pulse.gates.ndim == 2) != pulse.goal.needs_coupling:
        raise ValueError("its gates and its target disagree")
    if pulse.limits.exceeded(waveform.field):
        raise ValueError("its samples exceed its coil_limit")
    if (most := pulse.designed_for.dc_pulses) and len(pulse.events) > most:
        raise ValueError("it has more square pulses than its dc_pulses")
    return pulse
