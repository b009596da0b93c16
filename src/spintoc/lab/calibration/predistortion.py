"""The drive that makes the field follow a design in spite of the chain."""

import math
from bisect import bisect
from typing import NamedTuple

import numpy as np

from spintoc.aliases import Complexes, Floats
from spintoc.errors import InputError
from spintoc.hardware.chain import DriveChain
from spintoc.hardware.modes import axis_modes, resonance_poles, stacked
from spintoc.hardware.setup import Setup
from spintoc.waveforms.waveform import Waveform, whole_samples

_LEFT_OVER = 1e-4  # of the area of the drive's tail, which is itself a small share of the pulse's


class Predistorted(NamedTuple):
    """Volts (n, 3), the seconds over which jumps are spread, and those by which all is late.

    The last `tail` samples only undo eddy currents.
    """

    volts: Floats
    ramp: float = 0.0
    delay: float = 0.0
    tail: int = 0


def predistorted(waveform: Waveform, setup: Setup) -> Predistorted:
    """Return the drive that undoes the set-up's response, gain errors and cross-talk.

    A lag tau is undone by driving with B + tau dB/dt, which no voltage can do for a jump. So
    each jump becomes a ramp centred on it, the shortest that the voltage limit allows. That
    keeps the field's area, and so the gate to first order, and never overshoots the design.
    A resonance is two lags with complex tau. An eddy current (a, tau) is undone by another,
    (-a / (1 - a), (1 - a) tau), so the drive goes on after the pulse until that has faded.
    """
    if not waveform.peak:
        return Predistorted(np.zeros((len(waveform), 3)))
    chain, peak_volts = setup.chain, setup.peak_volts
    # A missing coil cannot undo the cross-talk on its axis; the others come as near as they can.
    coils = (setup.limits.each > 0) & ~np.isnan(chain.tesla_per_volt) | waveform.field.any(axis=0)
    rate = waveform.sample_rate
    lags = _every_lag(chain) * coils * rate
    # Every axis keeps the same delay, whatever its lag: half a sample, unless all are faster.
    kept = np.minimum(abs(lags).max(axis=1), 0.5)
    order = int(np.count_nonzero(lags, axis=0).max())
    spare = len(lags)  # samples at each end
    opposites = [[(-a / (1 - a), (1 - a) * tau) for a, tau in axis] for axis in chain.eddy_currents]
    against_eddies = stacked([axis_modes([], axis, []) for axis in opposites])
    fading = against_eddies.settling_time(_LEFT_OVER).max() if any(opposites) else 0.0
    tail = whole_samples(fading, rate)

    def volts_for(half_width: int) -> Floats:
        field = np.pad(_ramped(waveform, half_width, order, spare), ((0, tail), (0, 0)))
        drive = np.zeros(field.shape, dtype=complex)
        drive[:, coils] = field @ np.linalg.pinv(chain.mixing[:, coils]).T
        for lag, delay in zip(lags, kept, strict=True):
            drive += (lag - delay) * np.diff(drive, axis=0, prepend=0.0)
        return chain.to_volts(against_eddies.filtered(drive.real.copy(), rate))

    def volts_needed(half_width: int) -> float:
        return float(abs(volts_for(half_width)).max())

    slowest = math.ceil(len(waveform) / 4)
    if (needed := volts_needed(slowest)) > peak_volts:
        raise InputError(
            f"The voltage limit of {peak_volts:g} V forbids pre-distortion: even with the slowest "
            f"useful edges the drive needs {needed:.3g} V. Design for a lower max field, or "
            "design with the set-up, which shapes the pulse for the chain without more voltage."
        )
    faster = range(slowest - 1, -1, -1)  # half-widths, in order of the volts that they need
    enough = slowest - bisect(faster, peak_volts, key=volts_needed)
    delay = (order * enough + spare + float(kept.sum())) * waveform.step
    return Predistorted(volts_for(enough), (2 * enough + 1) * waveform.step, delay, tail)


def _every_lag(chain: DriveChain) -> Complexes:
    """Return the time constants in seconds of the lags and resonances, zero for none; (k, 3)."""
    lags = np.zeros((2 + 2 * max(map(len, chain.resonances)), 3), dtype=complex)
    lags[:2] = chain.lags.T
    for axis, resonances in enumerate(chain.resonances):
        times = [1 / pole for resonance in resonances for pole in resonance_poles(*resonance)]
        lags[2 : 2 + len(times), axis] = times
    return lags


def _ramped(waveform: Waveform, half_width: int, order: int, spare: int) -> Floats:
    """Average each jump `order` times over 2 half_width + 1 samples, and leave the rest."""
    from scipy.ndimage import uniform_filter1d

    margin = order * half_width + spare
    field = np.pad(waveform.field, ((margin, margin), (0, 0)))
    changes = np.diff(field, axis=0, prepend=0.0)
    sizes = np.linalg.norm(changes, axis=1)
    usual = np.median(sizes[margin : -margin + 1][np.append(waveform.field.any(axis=1), True)])
    jumps = spread = changes * (sizes > min(5 * usual, 0.5 * waveform.peak))[:, None]
    for _ in range(order):
        spread = uniform_filter1d(spread, 2 * half_width + 1, axis=0, mode="constant")
    field += np.cumsum(spread - jumps, axis=0)
    sizes = np.linalg.norm(field, axis=1, keepdims=True)
    return field * np.minimum(waveform.peak / (sizes + 1e-300), 1.0)
