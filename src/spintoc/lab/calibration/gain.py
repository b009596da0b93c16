"""Tesla per volt and the diode drop of one axis, from a sweep of DC pulses."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares

from spintoc.aliases import Complexes, Floats, QuantitiesLike, QuantityLike
from spintoc.errors import InputError, warn
from spintoc.hardware.chain import dead_zone
from spintoc.lab.calibration.fitting import entry, independent_errors, require_pair
from spintoc.sim.dc_sweeps import lines_after, sweep_harmonics
from spintoc.spins.system import SpinSystem, as_system
from spintoc.units import format_si, positive_si, si_array
from spintoc.waveforms.waveform import AXES, axis_index

_LARGEST_DROP = 2.0  # volts
_TABLE_STEP = 0.2  # radians, at which a cubic spline follows a sine to 4e-6
_LIKELY_DROP, _LIKELY_VOLTS = 3.0, (0.02, 100.0)
_LIKELY_TESLA_PER_VOLT = (1e-8, 0.05)


@dataclass(frozen=True, eq=False)
class GainFit:
    """The fit of one axis, with standard uncertainties.

    `volts` and `signal` are the data, `curve` (2, n) is the fitted signal on a fine grid of
    volts, and `residual` is the rms misfit over the largest signal.
    """

    axis: str
    tesla_per_volt: float
    tesla_per_volt_sigma: float
    diode_drop: float
    diode_drop_sigma: float
    residual: float
    volts: Floats
    signal: Floats
    curve: Floats

    @property
    def doubts(self) -> list[str]:
        """Why no bench is likely to give this result, with what to check; usually empty."""
        reach, found = float(abs(self.volts).max()), []
        if self.diode_drop > _LIKELY_DROP or not _LIKELY_VOLTS[0] < reach < _LIKELY_VOLTS[1]:
            found.append(
                f"A diode drop of {self.diode_drop:.3g} V in a sweep up to {reach:.3g} V is "
                "implausible. Check the amplitudes' unit, and name it in the heading, like "
                "'amplitude (mV)'."
            )
        elif not _LIKELY_TESLA_PER_VOLT[0] < self.tesla_per_volt < _LIKELY_TESLA_PER_VOLT[1]:
            found.append(
                f"A gain of {format_si(self.tesla_per_volt, 'T/V')} is implausible. Check the "
                "pulses' duration and the amplitudes' unit."
            )
        return found

    def entries(self) -> dict[str, Any]:
        """Return the result as `update_setup` takes it."""
        axis = f"chain.{self.axis}"
        return {
            f"{axis}.tesla_per_volt": entry(self.tesla_per_volt, self.tesla_per_volt_sigma, "T/V"),
            f"{axis}.diode_drop": entry(self.diode_drop, self.diode_drop_sigma, "V"),
            f"{axis}.gain_error": 0.0,
            "chain.diode_compensated": True,
        }


def fit_gain(
    volts: QuantitiesLike,
    signal: QuantitiesLike,
    system: SpinSystem,
    axis: str,
    duration: QuantityLike,
    *,
    transfer: str = "adiabatic",
) -> GainFit:
    """Fit the strongest line's amplitude against the volts of square pulses `duration` long.

    A pulse has the area A = tesla_per_volt * (|V| - diode_drop) * duration, whatever its rise
    time. For two spins the line is then proportional to cos(gamma_1 A) - cos(gamma_2 A) on x
    and y, and to sin((gamma_1 - gamma_2) A) on z. Signals may be magnitudes or signed, in any
    unit. A sweep cannot tell a coil's polarity, so tesla_per_volt is positive. An implausible
    result comes with a warning, and its reason in `.doubts`.

    While a signal is recorded, a residual field turns shares of the lines along x and y onto the
    magnetometer's axis. They would pass for a diode drop, so both shares are fitted too. The last
    fit also lets the couplings act during each pulse.
    """
    axis, seconds = AXES[axis_index(axis)], positive_si(duration, "time", "pulse duration")
    system = as_system(system)
    v = si_array(volts, "voltage", "volts")
    y = si_array(getattr(signal, "magnitude", signal), "fraction", "signal")
    require_pair(v, y, "volts and signal", 12)
    rates, weights = sweep_harmonics(system, axis, transfer)
    along_z = rates[abs(weights[:, 2]) > 1e-7]
    if not along_z.any():
        raise InputError(f"A pulse along {axis} does nothing to this state. Use 'adiabatic'.")
    reach, fastest, size = abs(v).max(), abs(along_z).max(), abs(y).max()
    probe = np.exp(1j * np.outer(np.linspace(0, 30, 64), rates / fastest)) @ weights[:, 2]
    unit = probe[abs(probe).argmax()]  # makes the curve real, and of size one
    per_turn = 1 / (fastest * seconds * reach)  # tesla per volt

    def hard(angles: Floats) -> Complexes:
        """The lines along x, y and z, (..., 3), at the fastest harmonic's phases; without J."""
        return np.exp(1j * angles[..., None] * rates / fastest) @ weights

    def shape(lines: Any, turn: Any, drop: Any, signed: bool, at: Floats, shares: Any) -> Floats:
        """`turn` is the fastest harmonic's phase at the top of the sweep, without a drop."""
        line = lines(turn * dead_zone(at, drop) / reach) @ [*shares, 1] / unit
        common = np.angle(np.sum(line**2, axis=-1, keepdims=True)) / 2  # as in signed amplitudes
        return (line * np.exp(-1j * common)).real if signed else abs(line)

    def fitted(lines: Any, start: list[float], signed: bool) -> Any:
        """Fit the turn, the drop, the scale, and the shares: two real numbers, or two complex."""

        def misfit(p: Floats) -> Floats:
            shares = p[3:] if len(p) == 5 else p[3:5] + 1j * p[5:]
            curve = p[2] * shape(lines, p[0], p[1], signed, v, shares)
            return np.append(curve - y / size, 1e-3 * p[3:])  # settles a share that does not show

        ones = np.ones(len(start) - 3)
        bounds = [0, 0, -np.inf, *-ones], [np.inf, reach, np.inf, *ones]
        return least_squares(misfit, start, bounds=bounds, xtol=1e-12)

    # The curve oscillates, so a grid up to four points a period finds where to start.
    spacing = np.median(np.diff(np.unique(v)))
    turns = np.arange(1.0, min(0.5 * math.pi * reach / spacing, 300.0), 0.25)
    most_drop, thin = min(_LARGEST_DROP, 0.6 * reach), slice(None, None, math.ceil(len(v) / 400))
    starts = []
    for signed in (False, True):
        for turn in turns:
            drops = np.linspace(0, most_drop, 4 + int(3 * turn * most_drop / reach))
            shapes = shape(hard, turn, drops[:, None], signed, v[thin], (0, 0))
            scales = shapes @ y[thin] / size / (np.sum(shapes**2, axis=1) + 1e-300)
            costs = np.sum((scales[:, None] * shapes - y[thin] / size) ** 2, axis=1)
            starts += [(costs[k], signed, (turn, drops[k], scales[k])) for k in costs.argsort()[:3]]
    likeliest = sorted(starts)[:16]
    fits = [(fitted(hard, [*start, 0.05, 0.05], signed), signed) for _, signed, start in likeliest]
    rough, signed = min(fits, key=lambda pair: pair[0].cost)
    # The best is refined with J acting in the pulses, and with shares of any phase, as those of a
    # split line are. Either one, left out, passes for an error of about 0.1 % in the gain.
    swept = rough.x[0] * dead_zone(v, rough.x[1]) / reach
    angles = np.arange(swept.min() - 1, swept.max() + 1, _TABLE_STEP)
    exact = CubicSpline(angles, lines_after(system, axis, transfer, angles / fastest, seconds))
    best = fitted(exact, [*rough.x, 0.0, 0.0], signed)
    turn, drop, scale = best.x[:3]
    noise = math.sqrt(2 * best.cost / (len(best.fun) - len(best.x)))  # the misfit, taken as white
    sigma = noise * np.linalg.norm(independent_errors(best.jac), axis=0)
    residual = math.sqrt(2 * best.cost / len(v))
    if residual > 0.1 or sigma[0] > 0.05 * turn:
        of_unit = f" The amplitudes reach {reach:g} V: if they are in mV, head them so."
        raise InputError(
            f"The {axis} sweep does not fix a gain (misfit {residual:.0%} of the signal). Check "
            "the axis and the sample, and sweep from 0 V over at least one period of the signal "
            "with eight or more points to a period." + (of_unit if reach > _LIKELY_VOLTS[1] else "")
        )
    for rival, _ in fits:
        apart = abs(rival.x[:2] - rough.x[:2]) > 5 * sigma[:2] + [0.01 * turn, 0.02]
        if apart.any() and rival.cost - rough.cost < 9 * rough.cost / len(v) + 5e-13:
            raise InputError(
                f"The {axis} sweep fits two different calibrations about equally well. Add "
                "points near 0 V, where the diodes block, and space them more closely."
            )
    fine = np.linspace(v.min(), v.max(), 1000)
    shares = best.x[3:5] + 1j * best.x[5:]
    curve = np.array([fine, size * scale * shape(exact, turn, drop, signed, fine, shares)])
    numbers = (turn * per_turn, sigma[0] * per_turn, drop, sigma[1], residual)
    gain, gain_sigma, drop, drop_sigma, residual = map(float, numbers)
    fit = GainFit(axis, gain, gain_sigma, drop, drop_sigma, residual, v, y, curve)
    for doubt in fit.doubts:
        warn(doubt)
    return fit
