"""Each coil's gain, polarity and direction, the diode drops and the residual field, from probes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spintoc.algebra import su2
from spintoc.aliases import Floats, Progress, QuantitiesLike
from spintoc.errors import InputError
from spintoc.evolution.uncoupled import uncoupled_rotations
from spintoc.hardware.setup import Setup
from spintoc.lab.calibration.coil_search import COILS, DROPS, FIELD, CoilSearch
from spintoc.lab.calibration.envelopes import Windows
from spintoc.lab.calibration.fitting import entry
from spintoc.lab.calibration.probe_states import Probe
from spintoc.lab.calibration.probes import probed_coils
from spintoc.lab.instruments.voltages import Voltages
from spintoc.pulses.design import design
from spintoc.runtime.time_left import estimates
from spintoc.spins.nuclei import group_species
from spintoc.units import format_si, si_array
from spintoc.waveforms.waveform import AXES, Waveform

_FEWEST_SIGNALS = 36
_MOST_NOISE = 0.2  # of a typical amplitude


@dataclass(frozen=True, eq=False)
class CoilFit:
    """The coils as the spins see them, with standard uncertainties; zeros for a missing coil.

    The spins cannot tell a turn of the whole frame about the guiding field, nor that frame upside
    down. So z is the guiding field, the x coil's field has no y component, and the x and z coils
    keep the set-up's signs: any odd number of reversed coils appears as a reversed y coil.

    Attributes:
        tesla_per_volt, diode_drop, crosstalk: as in `DriveChain`; (3,), (3,) and (3, 3).
        residual_field: in tesla, (3,).
        gate_infidelity: what the uncertainties are expected to add to the shortest y180,I.
        residual: the miss that three amplitudes in four stay under, as a share of a typical one.
        left_out: the places in the list, from 0, of signals that are cut short or do not fit.
        setup: the set-up before the fit.
    """

    tesla_per_volt: Floats
    tesla_per_volt_sigma: Floats
    diode_drop: Floats
    diode_drop_sigma: Floats
    crosstalk: Floats
    crosstalk_sigma: Floats
    residual_field: Floats
    residual_field_sigma: Floats
    gate_infidelity: float
    residual: float
    left_out: list[int]
    setup: Setup

    def entries(self) -> dict[str, Any]:
        """Return the result as `update_setup` takes it."""
        before = self.setup.chain
        found: dict[str, Any] = {}
        for k in np.flatnonzero(self.tesla_per_volt):
            gain = self.tesla_per_volt[k]
            own: dict[str, Any] = {
                "tesla_per_volt": entry(gain, self.tesla_per_volt_sigma[k], "T/V"),
                "diode_drop": entry(self.diode_drop[k], self.diode_drop_sigma[k], "V"),
                "gain_error": 0.0,
            }
            # The scope sees the same volts as before, which now stand for another field.
            change = gain / (before.tesla_per_volt[k] * before.mixing[k, k])
            if np.isfinite(scale := before.scope_tesla_per_volt[k] * change):
                own["scope_tesla_per_volt"] = format_si(scale, "T/V", 7), "scaled with the gain"
            found |= {f"chain.{AXES[k]}.{key}": value for key, value in own.items()}
        crosstalk_note = f"+- {self.crosstalk_sigma.max():.2g} or less"
        field = [format_si(b, "T", 4) for b in self.residual_field]
        field_note = "+- " + ", ".join(format_si(b, "T", 2) for b in self.residual_field_sigma)
        return found | {
            "chain.crosstalk": (self.crosstalk.round(7).tolist(), crosstalk_note),
            "chain.diode_compensated": True,
            "sample.residual_field": (field, field_note),
        }


def fit_coils(
    probes: Sequence[Voltages],
    signals: Sequence[tuple[QuantitiesLike, QuantitiesLike]],
    setup: Setup,
    *,
    transfer: str = "sudden",
    progress: Progress | None = None,
) -> CoilFit:
    """Fit the coils to the signal that follows each probe; refuse what no bench explains.

    Args:
        probes: the waveforms that were played. Some may be missing.
        signals: each one's times and values, as `read_signal` returns them. Time counts from the
            waveform's end, give or take a delay. That delay and the values' unit are common to all.
        setup: gives the sample, the lags, and the gains to within about 30 %.
        transfer: how the sample was prepared, 'sudden' or 'adiabatic'.
    """
    coils = probed_coils(setup)
    if len(probes) != len(signals) or not all(isinstance(each, Voltages) for each in probes):
        raise InputError(
            "Give the probes in volts, as `coil_probes` does, and one signal for each."
        )
    _require_enough(len(signals))
    if (np.any([probe.volts.any(axis=0) for probe in probes], axis=0) != coils).any():
        raise InputError("The probes drive other coils than the set-up has. Check its coil_limit.")
    pairs = [_checked(*signal) for signal in signals]
    windows = Windows.over([time for time, _ in pairs], setup.system)
    envelopes = np.array([windows.measured(*pair) for pair in pairs])
    played = [Probe(probe, setup) for probe in probes]
    order = np.argsort([probe.angle for probe in played])
    order = order[(abs(envelopes[order]) > 0).all(axis=(1, 2))]  # neither flat nor cut short
    _require_enough(len(order))
    search = CoilSearch([played[k] for k in order], envelopes[order], windows, setup, transfer)
    best, *rivals = search.best(progress or estimates("Fitting the coils"))
    misfit = best.noise / best.size
    if not misfit < _MOST_NOISE:
        raise InputError(
            f"No bench explains these signals: the best misses them by {misfit:.0%}. Check "
            "that each file follows its own waveform and counts time from that waveform's end, "
            f"that the lines are within 2 Hz of the set-up's ({windows.hertz[0]:.5g} Hz), that "
            f"the transfer was {transfer}, and that tesla_per_volt is right to about 30 %."
        )
    _require_enough(len(best.kept))
    if rivals:
        raise InputError(
            "The signals fit two choices of the coils' polarities about equally well. Average "
            "more scans, and play every probe."
        )

    fields = best.x[COILS].reshape(3, 3)
    gains = fields.diagonal().copy()
    sizes = np.where(coils, abs(gains), np.inf)
    sigma = np.linalg.norm(best.deviations, axis=0)
    crosstalk = fields * np.sign(gains) / sizes * (1 - np.eye(3)) + 0.0
    for k in np.flatnonzero((abs(crosstalk).max(axis=0) >= 0.5) | (sigma[COILS][::4] > sizes / 20)):
        raise InputError(
            f"The {AXES[k]} coil makes little field along {AXES[k]}. Check that it is connected, "
            "to its own channel, and that the probes' volts pass its diodes."
        )
    return CoilFit(
        gains,
        sigma[COILS][::4],
        best.x[DROPS] * coils,
        sigma[DROPS],
        crosstalk,
        sigma[COILS].reshape(3, 3) / sizes * (1 - np.eye(3)),
        best.x[FIELD],
        sigma[FIELD],
        _gate_infidelity(fields, best.deviations, setup),
        misfit,
        np.setdiff1d(np.arange(len(probes)), order[best.kept]).tolist(),
        setup,
    )


def _checked(time: QuantitiesLike, values: QuantitiesLike) -> tuple[Floats, Floats]:
    seconds = si_array(time, "time", "a signal's times")
    numbers = si_array(getattr(values, "magnitude", values), "fraction", "a signal's values")
    if seconds.ndim != 1 or seconds.shape != numbers.shape or len(seconds) < 2:
        raise InputError("Give each signal as two lists of equal length: times and values.")
    return seconds, numbers


def _require_enough(count: int) -> None:
    if count < _FEWEST_SIGNALS:
        raise InputError(
            f"Only {count} signals can be used, and the fit needs {_FEWEST_SIGNALS}. Play each "
            "probe, and save its whole signal under the name that the table gives."
        )


def _gate_infidelity(fields: Floats, deviations: Floats, setup: Setup) -> float:
    """Return the mean infidelity of y180,I on the first two species, over the uncertainties."""
    spins = group_species(setup.system.spins)[0][:2]
    strongest = setup.limits.strongest
    missing = None if setup.limits.each.all() else strongest * (setup.limits.each > 0)
    pulse = design(spins, "y180,I", strongest, coil_limit=missing, max_infidelity=1e-3).waveform
    volts = pulse.field @ np.linalg.pinv(fields).T

    def gate(change: Floats) -> Floats:
        passed = volts - np.sign(volts) * change[DROPS]
        field = passed @ (fields + change[COILS].reshape(3, 3)).T
        return uncoupled_rotations(spins, Waveform(field, pulse.sample_rate))

    # The infidelity is quadratic in the error, so each deviation adds its own.
    gates = np.array([gate(change) for change in deviations])
    return float(su2.product_infidelity(gates, gate(0 * deviations[0])).sum())
