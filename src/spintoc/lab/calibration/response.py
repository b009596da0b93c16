"""The lags of one axis, from the trace of a step or a square pulse."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from spintoc.aliases import Floats, QuantitiesLike, QuantityLike
from spintoc.errors import InputError, warn
from spintoc.hardware.chain import DriveChain, step_remainder
from spintoc.lab.calibration.fitting import require_pair, standard_errors
from spintoc.units import format_si, si_array, to_si
from spintoc.waveforms.waveform import AXES, axis_index

_MOST_POINTS = 50_000
_LIKELY_RISE, _LIKELY_HEIGHT = (1e-9, 1.5e-3), 200.0  # seconds; volts


@dataclass(frozen=True, eq=False)
class ResponseFit:
    """The fit of one axis, with standard uncertainties.

    `bandwidth` is None unless the trace clearly shows a second, faster lag. `height` is the
    step in scope volts, and `residual` the rms misfit over it. `time`, `volts` and `fitted`
    are the points used.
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

    @property
    def doubts(self) -> list[str]:
        """Why no bench is likely to give this result, with what to check; usually empty."""
        found = []
        if not _LIKELY_RISE[0] < self.rise_time < _LIKELY_RISE[1]:
            found.append(
                f"A rise time of {format_si(self.rise_time, 's', 3)} is implausible for a pulse "
                "coil. Check the times' unit, and name it in the heading, like 'Time (us)'."
            )
        if abs(self.height) > _LIKELY_HEIGHT:
            found.append(
                f"A step of {self.height:.3g} V on the scope is implausible. Check the channel's "
                "unit, and name it in the heading, like 'CH1 (mV)'."
            )
        return found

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

        def entry(value: float, sigma: float, unit: str) -> tuple[str, str]:
            return format_si(value, unit, 6), f"+- {format_si(sigma, unit, 2)}"

        values: dict[str, Any] = {
            "rise_time": entry(self.rise_time, self.rise_time_sigma, "s"),
            "bandwidth": "none",
        }
        if self.bandwidth:
            values["bandwidth"] = entry(self.bandwidth, self.bandwidth_sigma or 0.0, "Hz")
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
            values["scope_tesla_per_volt"] = entry(scale, sigma, "T/V")
        return {f"chain.{self.axis}.{key}": value for key, value in values.items()}


def fit_response(time: QuantitiesLike, volts: QuantitiesLike, axis: str) -> ResponseFit:
    """Fit one or two first-order lags to a trace (n,) that starts at rest.

    The step's time, its height, the baseline and the end of a square pulse are fitted too.
    An implausible result comes with a warning, and its reason in `.doubts`.
    """
    from scipy.optimize import least_squares

    axis = AXES[axis_index(axis)]
    t, v = si_array(time, "time", "time"), si_array(volts, "voltage", "volts")
    require_pair(t, v, "time and volts", 30)
    if (t[1:] <= t[:-1]).any():
        raise InputError(
            "The times do not increase. Give time first, then volts, in order of time."
        )
    base, height, edges, lag = _first_look(t, v, axis)
    near = np.flatnonzero((abs(t[:, None] - edges) < 10 * lag).any(axis=1))
    thinned = (part[:: math.ceil(len(part) / _MOST_POINTS)] for part in (near, np.arange(len(t))))
    used = np.union1d(*thinned)
    t, v = t[used], v[used]
    x, y = (t - edges[0]) / lag, (v - base) / height

    def curve(p: Floats, lags: int) -> Floats:
        """p holds the baseline, the height, the logarithms of the lags, and the edges."""
        since = np.maximum(x[:, None] - p[2 + lags :], 0.0)
        if lags == 1:
            left = np.exp(-since / math.exp(p[2]))
        else:
            slow, fast = np.sort(np.exp(p[2:4]))[::-1] * [1, 1 - 1e-7]
            left = step_remainder(since, slow, fast)
        return p[0] + p[1] * (1 - left) @ np.array([1.0, -1.0])[: len(edges)]

    def fitted(start: list[float], lags: int) -> Any:
        return least_squares(lambda p: curve(p, lags) - y, start, xtol=1e-12)

    fit, lags = fitted([0.0, 1.0, 0.0, *(edges - edges[0]) / lag], 1), 1
    second = fitted([*fit.x[:3], fit.x[2] - 1.5, *(fit.x[3:] - 0.15)], 2)
    gain = (fit.cost - second.cost) / (second.cost / len(x) + 1e-12)
    if gain > 25 and abs(second.x[2] - second.x[3]) < 4:  # five sigma, and not a mere delay
        fit, lags = second, 2
    sigma, residual = standard_errors(fit), math.sqrt(2 * fit.cost / len(x)) / abs(fit.x[1])
    order = 2 + np.argsort(-fit.x[2 : 2 + lags])
    taus, relative = lag * np.exp(fit.x[order]), sigma[order]
    noise = np.std(np.diff(fit.fun)) / math.sqrt(2)
    if residual > 0.02 + 1.5 * noise or (lags == 1 and relative[0] > 0.2):
        raise InputError(
            f"The {axis} trace is not the response of one or two lags to a step (misfit "
            f"{residual:.1%}). Record one step or square pulse, from rest until it has settled."
        )
    if x[2] > fit.x[2 + lags] - 0.2:
        raise InputError(f"The {axis} trace starts too late. Record from well before the step.")
    if taus[0] < np.diff(t).min():
        raise InputError(f"The {axis} trace rises within a sample. Use a faster time base.")
    rise = float(taus[0]) * math.log(9)
    bandwidth = 1 / (math.tau * float(taus[1])) if lags == 2 else None
    result = ResponseFit(
        axis,
        rise,
        rise * float(relative[0]),
        bandwidth,
        bandwidth and bandwidth * float(relative[1]),
        float(fit.x[1] * height),
        float(sigma[1] * abs(height)),
        residual,
        t,
        v,
        base + height * curve(fit.x, lags),
    )
    for doubt in result.doubts:
        warn(doubt)
    return result


def _first_look(t: Floats, v: Floats, axis: str) -> tuple[float, float, Floats, float]:
    """Estimate the baseline, the height, the times of the edges and the time constant."""
    from scipy.ndimage import uniform_filter1d

    smooth = uniform_filter1d(v, 5, mode="nearest")
    base = float(np.median(v[: max(len(v) // 100, 3)]))
    extreme = smooth[abs(smooth - base).argmax()] - base
    if abs(extreme) < 8 * np.median(abs(np.diff(v))) or extreme == 0:
        raise InputError(f"The {axis} trace shows no step above its noise. Check the channel.")
    height = float(np.median(smooth[(smooth - base) / extreme > 0.8])) - base
    level = (smooth - base) / height
    high = np.flatnonzero(level > 0.63)
    low = np.flatnonzero(level[: high[0]] < 0.1)
    if len(low) < 3:
        raise InputError(f"The {axis} trace starts too late. Record from before the step.")
    lag = float(t[high[0]] - t[low[-1]]) / 0.9
    edges = [t[high[0]] - lag]
    if level[high[-1] :].min() < 0.4:
        edges.append(t[high[-1]] - 0.46 * lag)
    return base, height, np.array(edges), lag
