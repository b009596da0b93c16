"""Roughly what the errors of a fitted response would cost a pulse.

A pulse that turns a spin by theta in a time T, through a step response that errs by e on average
over T, has an infidelity of about (theta e / 2)^2. The pulse taken is an inversion of 1H beside
13C at 500 uT.
"""

import numpy as np

from spintoc.aliases import Floats
from spintoc.lab.calibration.step_model import VAGUE, Binned, Fitted, StepModel, fitted, scatter
from spintoc.units import format_si

_PULSE_SECONDS, _PULSE_RADIANS = 60e-6, 8.0
_NOTICEABLE = 1e-6  # an infidelity


def appraised(fit: Fitted, data: Binned, unit: float, axis: str) -> tuple[Fitted, float, list[str]]:
    """Return the fit less any tail that outlasts the trace, its errors' cost, and cautions.

    Times are in `unit` seconds.
    """
    hold = data.hold(fit.model.edges)
    short = f"The {axis} trace shows {format_si(hold * unit, 's', 3)} after an edge, too short for"
    length = _PULSE_SECONDS / unit + 1
    left_over = _cost_of_structure(fit, data, length)
    fit, drift = _without_endless_tails(fit, data, hold)
    uncertain = _cost_of_uncertainty(fit, length)
    slowest = 1 / fit.model.modes.poles.real.min()
    cautions = []
    if drift:
        cautions.append(
            f"{short} its tail: it drifts by {drift:.2%} and does not show for how long, so the "
            f"tail is left out. That costs a pulse about {_cost(drift):.0e}, or far more if the "
            "drift goes on. Record ten times as long, with the scope coupled for DC."
        )
    if left_over:
        cautions.append(
            f"The fit leaves structure in the {axis} trace, which would cost a pulse about "
            f"{left_over:.0e} if the field has it too. Look at the residuals with --plot, and "
            "check for pickup, an echo in a cable, or an amplifier at its limit."
        )
    if slowest > hold / 3 and uncertain > _NOTICEABLE and not drift:
        cautions.append(
            f"{short} its tail of {format_si(slowest * unit, 's', 2)}, whose uncertainty costs a "
            f"pulse about {uncertain:.0e}. Record at least {format_si(5 * slowest * unit, 's', 2)}."
        )
    return fit, min(uncertain + left_over + _cost(drift), 1.0), cautions


def _without_endless_tails(fit: Fitted, data: Binned, hold: float) -> tuple[Fitted, float]:
    """Drop eddy currents of which only the slope shows; return too how far they drift."""
    drift = 0.0
    while True:
        shares, times = fit.model.eddies.T
        endless = ((times > hold / 3) & (fit.sigma.eddies[:, 1] > VAGUE)) | (times > 5 * hold)
        if not endless.any():
            return fit, drift
        slowest = int(np.argmax(times * endless))
        drift = max(drift, float(abs(shares * np.expm1(-hold / times))[slowest]))
        fit = fitted(fit.model.without("eddies", slowest), data)


def _cost(error: float) -> float:
    """Return the infidelity from a relative error of the field."""
    return min((_PULSE_RADIANS * error / 2) ** 2, 1.0)


def _cost_of_uncertainty(fit: Fitted, length: float) -> float:
    """Return the infidelity that the uncertainties leave a pulse of a length, on average."""

    def missing(model: StepModel) -> float:
        """Return the mean share of a step that is missing during the pulse."""
        return float(np.diff(model.modes.remainder(np.array([0.0, length]), -1))[0]) / length

    model = fit.model
    # Each error is scaled down to where the response is linear in it.
    scales = np.maximum(abs(fit.errors).max(axis=1) / 1e-4, 1.0)
    moved = [model.at(model.unknowns + error) for error in fit.errors / scales[:, None]]
    shifts = (np.array([missing(each) for each in moved]) - missing(model)) * scales
    return _cost(float(np.linalg.norm(shifts)))


def _cost_of_structure(fit: Fitted, data: Binned, length: float) -> float:
    """Return what the residuals would cost a pulse of a length; 0 if they are only noise."""
    misfit: Floats = fit.residuals / np.sqrt(data.samples) / abs(fit.model.height)
    area = np.cumsum(misfit * np.gradient(data.time))
    later = (np.interp(data.time + length / parts, data.time, area) for parts in (1, 2, 4, 8))
    found = _cost(max(float(abs(each - area).max()) for each in later) / length)
    stands_out = False
    for size in (4, 16, 64):
        sums, counts = data.merged(fit.residuals, size)
        stands_out |= bool((abs(sums) > 6 * fit.noise + data.resolution * np.sqrt(counts)).any())
    # A ripple throughout the trace passes for noise, but not for white noise.
    ripples = fit.noise > 3 * scatter(fit.residuals) and abs(misfit).max() > 2 * data.resolution
    return found if stands_out or (ripples and found > _NOTICEABLE) else 0.0
