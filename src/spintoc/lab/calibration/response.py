"""The response of one axis, from the trace of a step or a square pulse."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from spintoc.aliases import Floats, QuantitiesLike, QuantityLike
from spintoc.errors import InputError, warn
from spintoc.hardware.chain import DriveChain
from spintoc.hardware.chain_terms import TERM_KEYS, Terms, terms_as_text
from spintoc.lab.calibration.fitting import entry, require_pair
from spintoc.lab.calibration.step_costs import appraised
from spintoc.lab.calibration.step_model import Binned, Fitted, simplest
from spintoc.units import format_si, si_array, to_si
from spintoc.waveforms.waveform import AXES, axis_index

_MOST_POINTS = 50_000  # that a result holds, near the edges and again overall
_DIGITS = 6  # that a set-up file gets
_MOST_EDGES = 6  # of a square wave, that are fitted
_LIKELY_RISE, _LIKELY_HEIGHT = (1e-9, 1.5e-3), 200.0  # seconds; volts


@dataclass(frozen=True, eq=False)
class ResponseFit:
    """The fit of one axis, with standard uncertainties.

    `bandwidth` is None unless the trace clearly shows a second, faster lag, and `rise_time` is 0
    if a resonance alone makes the rise. `eddy_currents` and `resonances` are as `DriveChain`
    takes them. `height` is the step in scope volts, and `residual` the rms misfit over it.
    `time`, `volts` and `fitted` are the trace, thinned if long. `span` is the seconds that it
    shows after the step, and `pulse_cost` roughly the infidelity that the fit's errors leave.
    `cautions` say where the trace is too short, or shows more than the fit holds.
    """

    axis: str
    rise_time: float
    rise_time_sigma: float
    bandwidth: float | None
    bandwidth_sigma: float | None
    height: float
    height_sigma: float
    residual: float
    time: Floats
    volts: Floats
    fitted: Floats
    eddy_currents: Terms = ()
    eddy_currents_sigma: Terms = ()
    resonances: Terms = ()
    resonances_sigma: Terms = ()
    span: float = math.inf
    pulse_cost: float = 0.0
    cautions: tuple[str, ...] = ()

    @property
    def doubts(self) -> list[str]:
        """Why no bench is likely to give this result, with what to check; usually empty."""
        found = []
        rise = max([self.rise_time, *(0.35 / frequency for frequency, _ in self.resonances)])
        if not _LIKELY_RISE[0] < rise < _LIKELY_RISE[1]:
            found.append(
                f"A rise time of {format_si(rise, 's', 3)} is implausible for a pulse "
                "coil. Check the times' unit, and name it in the heading, like 'Time (us)'."
            )
        if abs(self.height) > _LIKELY_HEIGHT:
            found.append(
                f"A step of {self.height:.3g} V on the scope is implausible. Check the channel's "
                "unit, and name it in the heading, like 'CH1 (mV)'."
            )
        return found

    @property
    def remarks(self) -> list[tuple[str, str]]:
        """What the result is good for, and what its trace cannot show; (label, text) each."""
        shields = "a shield's need a field probe; a series resistor does not show them"
        return [
            ("Cost to a pulse", f"about {self.pulse_cost:.0e}, from the fit's errors"),
            ("Not seen", f"any tail much slower than the trace's {format_si(self.span, 's', 3)}"),
            ("Eddy currents", shields),
        ]

    def scope_tesla_per_volt(self, chain: DriveChain, step: QuantityLike) -> float:
        """Return the scope's scale, from the generator volts of the step and the axis's gain."""
        if not isinstance(chain, DriveChain):
            raise InputError(f"chain: a {type(chain).__name__} is no DriveChain. Give setup.chain.")
        index = axis_index(self.axis)
        volts = to_si(step, "voltage", "step") * np.eye(3)[[index]]
        field = chain.from_volts(volts)[0, index] * (1 + chain.gain_error[index])
        if field == 0:
            raise InputError(f"A step of {step} does not pass the diodes. Check its value.")
        return float(field) / self.height

    def entries(
        self, chain: DriveChain | None = None, step: QuantityLike | None = None
    ) -> dict[str, Any]:
        """Return the result as `update_setup` takes it; with a step's volts, the scale too."""
        values: dict[str, Any] = {"rise_time": "none", "bandwidth": "none"}
        if self.rise_time:
            values["rise_time"] = entry(self.rise_time, self.rise_time_sigma, "s", _DIGITS)
        if self.bandwidth:
            values["bandwidth"] = entry(self.bandwidth, self.bandwidth_sigma or 0.0, "Hz", _DIGITS)
        for key in TERM_KEYS:
            values[key] = _terms_entry(key, getattr(self, key), getattr(self, f"{key}_sigma"))
        if self.height * (1.0 if step is None else to_si(step, "voltage", "step")) < 0:
            warn(
                f"The {self.axis} trace is inverted, if the generator's step was "
                f"{step or 'positive'}. That may be the scope's leads, which is harmless, or the "
                "amplifier, which reverses the field. `spintoc calibrate coils` finds polarities."
            )
        if step is not None:
            if chain is None:
                raise InputError("A step gives the scope's scale only with a chain. Give both.")
            scale = self.scope_tesla_per_volt(chain, step)
            sigma = abs(scale * self.height_sigma / self.height)
            values["scope_tesla_per_volt"] = entry(scale, sigma, "T/V", _DIGITS)
        return {f"chain.{self.axis}.{key}": value for key, value in values.items()}


def fit_response(time: QuantitiesLike, volts: QuantitiesLike, axis: str) -> ResponseFit:
    """Fit lags, eddy currents and resonances to a trace (n,) of a step or a square wave.

    It takes no more terms than the trace supports. The edges' times, the height and the baseline
    are fitted too. Each of the result's `.doubts` and `.cautions` comes with a warning.
    """
    axis = AXES[axis_index(axis)]
    t, v = si_array(time, "time", "time"), si_array(volts, "voltage", "volts")
    require_pair(t, v, "time and volts", 30)
    if (t[1:] <= t[:-1]).any():
        raise InputError(
            "The times do not increase. Give time first, then volts, in order of time."
        )
    base, height, edges, lag = _first_look(t, v, axis)
    if len(edges) > _MOST_EDGES:
        kept = t < edges[_MOST_EDGES] - lag
        t, v, edges = t[kept], v[kept], edges[:_MOST_EDGES]
    # The fit works in units of the step's rough height and time constant.
    x, y, x_edges = (t - edges[0]) / lag, (v - base) / height, (edges - edges[0]) / lag
    data = Binned.of(x, y, x_edges)
    fit = simplest(data, x_edges)

    near = np.flatnonzero((abs(x[:, None] - x_edges) < 10).any(axis=1))
    thinned = (part[:: math.ceil(len(part) / _MOST_POINTS)] for part in (near, np.arange(len(t))))
    shown = np.union1d(*thinned)
    points = Binned(x[shown], np.zeros(len(shown)), y[shown], np.ones(len(shown)))
    _require_step(fit, points, axis)
    fit, pulse_cost, cautions = appraised(fit, data, lag, axis)
    misfit = fit.model.residuals(points)
    result = ResponseFit(
        axis=axis,
        height=float(fit.model.height * height),
        height_sigma=float(fit.sigma.height * abs(height)),
        residual=math.sqrt(np.mean(misfit**2)) / abs(fit.model.height),
        time=t[shown],
        volts=v[shown],
        fitted=v[shown] - height * misfit,
        span=float(x[-1] - fit.model.edges[0]) * lag,
        pulse_cost=pulse_cost,
        cautions=tuple(cautions),
        **_in_seconds(fit, lag),
    )
    for message in (*result.doubts, *cautions):
        warn(message)
    return result


def _require_step(fit: Fitted, points: Binned, axis: str) -> None:
    """Refuse a trace that no chain explains, or that does not show the rise."""
    model = fit.model
    misfit = model.residuals(points) / abs(model.height)
    residual = math.sqrt(np.mean(misfit**2))
    if model.rises.max() < np.diff(points.time).min():
        raise InputError(f"The {axis} trace rises within a sample. Use a faster time base.")
    vague = len(model.rises) == 1 and (fit.sigma.lags > 0.2).any()
    if residual > 0.02 + 1.5 * np.std(np.diff(misfit)) / math.sqrt(2) or vague:
        raise InputError(
            f"The {axis} trace is not the response of a linear chain to a step (misfit "
            f"{residual:.1%}). Record one step or square pulse, from rest until it has settled."
        )
    if points.time[2] > model.edges[0] - 0.2:
        raise InputError(f"The {axis} trace starts too late. Record from well before the step.")


def _in_seconds(fit: Fitted, lag: float) -> dict[str, Any]:
    """Return the terms and their uncertainties as a result's fields, slowest first."""
    model, sigma = fit.model, fit.sigma
    found: dict[str, Any] = dict.fromkeys(("rise_time", "rise_time_sigma"), 0.0)
    found |= dict.fromkeys(("bandwidth", "bandwidth_sigma"))
    for key, index in zip(("rise_time", "bandwidth"), np.argsort(-model.lags), strict=False):
        tau = float(model.lags[index]) * lag
        found[key] = tau * math.log(9) if key == "rise_time" else 1 / (math.tau * tau)
        found[f"{key}_sigma"] = found[key] * float(sigma.lags[index])
    eddies, resonances = model.eddies * [1, lag], model.resonances / [lag, 1]
    eddy_errors = np.column_stack([sigma.eddies[:, 0], sigma.eddies[:, 1] * eddies[:, 1]])
    for key, values, errors, order in (
        ("eddy_currents", eddies, eddy_errors, np.argsort(-eddies[:, 1])),
        ("resonances", resonances, sigma.resonances * resonances, np.argsort(resonances[:, 0])),
    ):
        found[key] = tuple(map(tuple, values[order].tolist()))
        found[f"{key}_sigma"] = tuple(map(tuple, errors[order].tolist()))
    return found


def _terms_entry(key: str, terms: Terms, sigmas: Terms) -> Any:
    """Return terms as a file states them, and a note of their uncertainties."""

    def written(values: Terms, digits: int) -> list[Any]:
        return terms_as_text(key, values, lambda value, unit: _text(value, unit, digits))

    notes = [
        ", ".join(f"{name} {term[name]} +- {sigma[name]}" for name in term)
        for term, sigma in zip(written(terms, 4), written(sigmas, 2), strict=True)
    ]
    return (written(terms, _DIGITS), "; ".join(notes)) if terms else []


def _text(value: float, unit: str, digits: int) -> str:
    if unit == "%":
        return f"{100 * value:.{digits}g} %"
    return format_si(value, unit, digits) if unit else f"{value:.{digits}g}"


def _first_look(t: Floats, v: Floats, axis: str) -> tuple[float, float, Floats, float]:
    """Estimate the baseline, the height, the times of the edges and the time constant."""
    smooth = uniform_filter1d(v, 5, mode="nearest")
    base = float(np.median(v[: max(len(v) // 100, 3)]))
    extreme = smooth[abs(smooth - base).argmax()] - base
    if abs(extreme) < 8 * np.median(abs(np.diff(v))) or extreme == 0:
        raise InputError(f"The {axis} trace shows no step above its noise. Check the channel.")
    level = (smooth - base) / extreme
    high = np.argmax(level > 0.63)
    low = np.flatnonzero(level[:high] < 0.1)
    if len(low) < 3:
        raise InputError(f"The {axis} trace starts too late. Record from before the step.")
    lag = float(t[high] - t[low[-1]]) / 0.9
    # Averaged over five time constants, or about a period of any ringing, only the edges are left.
    calm = uniform_filter1d(level, 5 * (high - low[-1]), mode="nearest")
    top = float(np.median(calm[calm > 0.7 * calm.max()]))
    decided = np.flatnonzero(abs(calm / top - 0.5) > 0.1)
    crossings = t[decided[np.diff(calm[decided] > top / 2, prepend=False)]]
    return base, float(top * extreme), t[high] - lag + crossings - crossings[0], lag
