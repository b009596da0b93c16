"""A sample's couplings, relaxation time and residual field, from the lines of its signal."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spintoc.aliases import Floats
from spintoc.errors import InputError, warn
from spintoc.hardware.setup import Setup
from spintoc.lab.signals.lines import Line, SignalFit, plus_minus
from spintoc.lab.signals.matching import SCALES, Match, Matcher
from spintoc.lab.signals.model import SignalModel
from spintoc.lab.signals.resonance import Resonance
from spintoc.lab.signals.sampling import sampling_of
from spintoc.sim.lines import allowed_lines
from spintoc.sim.spectra import spectrum
from spintoc.spins.operators import without_residual_field
from spintoc.spins.system import SpinSystem, as_system
from spintoc.units import format_rows, format_si

_LIKELY_CHANGE, _LIKELY_MISSING = 0.05, 0.5
_LIKELY_SCATTER, _LIKELY_OFFSET = 3.0, 0.01
_LEAST_SHARE = 2 / 3  # of the peaks' height, that a sample must explain


@dataclass(frozen=True, eq=False, repr=False)
class SampleFit:
    """What a signal says of its sample, as (value, standard uncertainty); None if it is silent.

    Attributes:
        system: the sample with all that was determined.
        couplings: J in hertz by pair of names. Its sign is the one that was given.
        relaxation_time: seconds, the same for every spin.
        residual_field: its size in tesla.
        unexplained: the frequencies of lines that the sample does not have.
        notes: what the data cannot determine, and why.
        doubts: why the result is implausible; usually empty.
    """

    system: SpinSystem
    couplings: Mapping[tuple[str, str], tuple[float, float] | None]
    relaxation_time: tuple[float, float] | None
    residual_field: tuple[float, float] | None
    unexplained: tuple[float, ...]
    notes: tuple[str, ...]
    doubts: tuple[str, ...]

    def entries(self) -> dict[str, Any]:
        """Return what was determined as `update_setup` takes it."""
        import tomlkit

        entries: dict[str, Any] = {}
        if sigmas := [found[1] for found in self.couplings.values() if found]:
            table = tomlkit.inline_table()
            table.update({"-".join(pair): f"{j:.9g} Hz" for pair, j in self.system.pairs.items()})
            entries["sample.couplings"] = table, f"+- {max(sigmas):.2g} Hz"
        if time := self.relaxation_time:
            entries["sample.relaxation_time"] = f"{time[0]:.5g} s", f"+- {time[1]:.2g} s"
        if field := self.residual_field:
            parts = [f"{1e9 * part:.6g} nT" for part in self.system.residual_field]
            note = f"size +- {format_si(field[1], 'T', 2)}; direction not fitted"
            entries["sample.residual_field"] = parts, note
        return entries

    def rows(self) -> list[tuple[str, str]]:
        """Return the result in words, as labels and texts."""

        def said(found: tuple[float, float] | None, unit: str, scale: float = 1.0) -> str:
            return f"{plus_minus(*(scale * np.array(found)))} {unit}" if found else "not determined"

        rows = [(f"J({a}, {b})", said(found, "Hz")) for (a, b), found in self.couplings.items()]
        rows.append(("Relaxation time", said(self.relaxation_time, "s")))
        rows.append(("Residual field", said(self.residual_field, "nT", 1e9)))
        if self.unexplained:
            rows.append(("Not the sample's", ", ".join(f"{f:.3f} Hz" for f in self.unexplained)))
        return rows + [("Note", note) for note in self.notes]

    def __repr__(self) -> str:
        return format_rows(self.rows())


def fit_sample(fit: SignalFit, system: SpinSystem | Setup) -> SampleFit:
    """Fit a sample to the lines from `fit_signal`, starting from its present values.

    Positions come from its Hamiltonian, and widths from its simulated signal. The couplings must
    be right to about 20 %, and those that are equal stay so. An implausible result comes with a
    warning, and its reasons in `.doubts`. If strong lines stay unexplained, nothing is determined.
    """
    if not isinstance(fit, SignalFit):
        raise InputError(f"fit: a {type(fit).__name__} is not the result of lab.fit_signal.")
    given = as_system(system)
    if not len(expected := allowed_lines(without_residual_field(given))):
        raise InputError("This sample has no line at zero field. Couple two different species.")
    strong = expected[expected[:, 1] > 0.2 * expected[:, 1].max(), 0].min()
    if strong > fit.sample_rate / 2.1:
        raise InputError(
            f"Sampling at {fit.sample_rate:.6g} Hz folds lines above {fit.sample_rate / 2:.6g} Hz "
            f"back below it, so the sample's at {strong:.5g} Hz cannot be told from its alias. "
            f"Record at {2.5 * expected[:, 0].max():.0f} Hz or more."
        )
    if not fit.lines:
        note = "The signal has no line, so it says nothing of the sample."
        return SampleFit(given, dict.fromkeys(given.pairs), None, None, (), (note,), ())
    matcher = Matcher(given, fit)
    match = matcher.best()
    own = [line for line, used in zip(fit.lines, match.explained, strict=True) if used]
    others = [line for line in fit.lines if line not in own]
    if not own:
        raise InputError(
            f"The signal's lines ({_listed([line.frequency for line in fit.lines])}) are not "
            f"those of the set-up's sample ({_listed(expected[:, 0].tolist())}), even with "
            f"couplings {SCALES[0]} to {SCALES[1]} times as large. Check the sample and the "
            "times' unit."
        )
    unexplained = tuple(line.frequency for line in others)
    if match.share < _LEAST_SHARE:
        doubt = (
            f"The sample explains only {match.share:.0%} of the lines' height, so it gets no J and "
            f"no field. Check that the set-up describes it, and that {fit.sample_rate:.6g} samples "
            "a second fold none of its lines."
        )
        warn(doubt)
        return SampleFit(given, dict.fromkeys(given.pairs), None, None, unexplained, (), (doubt,))
    known = np.isfinite(match.sigmas)
    before = np.append(matcher.couplings, np.linalg.norm(given.residual_field))
    found = matcher.system(np.where(known, match.values, before), match.direction)
    results = [
        (float(value), float(sigma)) if math.isfinite(sigma) else None
        for value, sigma in zip(match.values, match.sigmas, strict=True)
    ]
    time, time_note = _relaxation(found, own, fit)
    notes = ["A signal does not show the sign of J.", time_note, _field_note(matcher, match, given)]
    if not known[:-1].all():
        notes.append("These lines do not fix every coupling; the others keep their values.")
    doubts = _doubts(match, before)
    for doubt in doubts:
        warn(doubt)
    return SampleFit(
        found.changed(relaxation_time=time[0]) if time else found,
        {pair: results[matcher.couplings.index(j)] for pair, j in given.pairs.items()},
        time,
        results[-1],
        unexplained,
        tuple(notes),
        tuple(doubts),
    )


def _relaxation(
    system: SpinSystem, lines: Sequence[Line], fit: SignalFit
) -> tuple[tuple[float, float] | None, str]:
    """Scale a trial time until the simulated lines are as wide as the measured ones."""
    if len(set(system.relaxation_time.tolist())) > 1:
        return None, "The set-up gives the spins different relaxation times; widths cannot."
    widths, sigmas = np.array([(line.width, line.width_sigma) for line in lines]).T
    mean, sigma = np.average(widths, weights=sigmas**-2), np.sum(sigmas**-2) ** -0.5
    span = float(np.ptp(fit.time))
    if mean < 3 * sigma or mean * span < 1e-3:
        return None, "The lines do not decay measurably: record for longer for a relaxation time."
    time = 1.5 / (np.pi * mean)
    seconds = min(span + fit.dead_time, max(8 * time, 40 / lines[0].frequency))
    rate = max(2.5 * allowed_lines(system)[:, 0].max(), 400 / seconds)
    for _ in range(3):
        trial = Setup(system.changed(relaxation_time=time), 1.0)
        made = spectrum(trial, duration=seconds, sample_rate=rate)
        first = int(min(fit.dead_time, seconds / 4) * rate)
        model = _widths(made.time[first:], made.signal[first:], lines) / sigmas
        factor = model @ (widths / sigmas) / (model @ model)
        scatter = np.sum((widths / sigmas - factor * model) ** 2) / max(len(lines) - 1, 1)
        time /= factor
        if abs(factor - 1) < 0.2:
            break
    share = math.sqrt(max(scatter, 1) / (model @ model)) / factor
    if not 0 < share < 0.5:
        return None, "The lines' widths fit no one relaxation time."
    note = "Whatever else broadens the lines counts as relaxation, so its time is a lower bound."
    return (float(time), float(time * share)), note


def _widths(time: Floats, signal: Floats, lines: Sequence[Line]) -> Floats:
    """Return the widths of Lorentzians fitted to a clean signal where the measured lines are."""
    model = SignalModel(sampling_of(time), signal)
    model.noise.floor = 1e-4 * float(abs(signal).sum())  # as if the noise were white, and weak
    model.noise.measure(0 * signal)
    span = model.noise.span
    guesses = [Resonance(np.array([0, 0, e.frequency, np.pi * e.width]), span) for e in lines]
    return np.array([part.values[3] / np.pi for part in model.tried([], guesses).new])


def _field_note(matcher: Matcher, match: Match, given: SpinSystem) -> str:
    if math.isfinite(match.sigmas[-1]) and not match.values[-1]:
        return "The splitting that the set-up's field would cause is absent, so it is taken as 0."
    if math.isfinite(match.sigmas[-1]):
        if given.residual_field.any() and not np.cross(match.direction, given.residual_field).any():
            return "The splitting gives the field's size. Its direction is the set-up's."
        taken = "between x and z" if match.direction[2] else "along x"
        return f"The splitting gives the field's size but not its direction, taken as {taken}."
    limit = format_si(matcher.largest_hidden_field(match), "T", 2)
    return (
        f"No splitting is resolved, so the field across the sensor is below about {limit}. "
        "One along it only shifts the lines, which cannot be told from a change of J."
    )


def _doubts(match: Match, before: Floats) -> list[str]:
    doubts = []
    change = abs(match.values[:-1] / before[:-1] - 1)[np.isfinite(match.sigmas[:-1])]
    if change.max(initial=0) > _LIKELY_CHANGE:
        doubts.append(
            f"A coupling {change.max():.0%} off the set-up's is implausible. Check the sample and "
            "the sample rate."
        )
    if match.missing > _LIKELY_MISSING:
        doubts.append(
            f"Lines with {match.missing:.0%} of the sample's strength are not in the signal. Check "
            "that the set-up describes it."
        )
    elif match.values[-1] and math.isfinite(match.sigmas[-1]) and match.merit < 0.75:
        doubts.append("The field explains the lines only in part. Give the set-up its direction.")
    # Among a field's many lines, some lie near every peak by chance, but not exactly on it. Very
    # precise lines also scatter, from small effects that are left out, but by little of a width.
    elif match.scatter > _LIKELY_SCATTER and match.offset > _LIKELY_OFFSET:
        doubts.append(
            f"The lines miss the sample's by {match.scatter:.0f} times their uncertainty, so J and "
            "the field may be wrong. Null the residual field, or give the set-up its size and "
            "direction."
        )
    return doubts


def _listed(frequencies: Sequence[float]) -> str:
    return ", ".join(f"{f:.5g}" for f in frequencies[:6]) + ", ..." * (len(frequencies) > 6) + " Hz"
