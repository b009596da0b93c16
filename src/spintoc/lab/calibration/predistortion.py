"""The drive that makes the field follow a design in spite of the chain."""

import math
from typing import NamedTuple

import numpy as np

from spintoc.aliases import Floats
from spintoc.errors import InputError
from spintoc.hardware.setup import Setup
from spintoc.waveforms.waveform import Waveform

_SPARE = 2  # samples at each end, one for each lag


class Predistorted(NamedTuple):
    """Volts (n, 3), the seconds over which jumps are spread, and those by which all is late."""

    volts: Floats
    ramp: float = 0.0
    delay: float = 0.0


def predistorted(waveform: Waveform, setup: Setup) -> Predistorted:
    """Return the drive that undoes the set-up's lags, gain errors and cross-talk.

    A lag tau is undone by driving with B + tau dB/dt, which no voltage can do for a jump. So
    each jump becomes a ramp centred on it, the shortest that the voltage limit allows. That
    keeps the field's area, and so the gate to first order, and never overshoots the design.
    """
    if not waveform.peak:
        return Predistorted(np.zeros((len(waveform), 3)))
    chain, peak_volts = setup.chain, setup.peak_volts
    # A missing coil cannot undo the cross-talk on its axis; the others come as near as they can.
    coils = (setup.limits.each > 0) & ~np.isnan(chain.tesla_per_volt) | waveform.field.any(axis=0)
    lags = chain.lags.T * coils * waveform.sample_rate
    # Every axis keeps the same delay, whatever its lag: half a sample, unless all are faster.
    kept, order = np.minimum(lags.max(axis=1), 0.5), int((lags > 0).sum(axis=0).max())

    def volts_for(half_width: int) -> Floats:
        field = _ramped(waveform, half_width, order)
        drive = np.zeros_like(field)
        drive[:, coils] = field @ np.linalg.pinv(chain.mixing[:, coils]).T
        for lag, delay in zip(lags, kept, strict=True):
            drive += (lag - delay) * np.diff(drive, axis=0, prepend=0.0)
        return chain.to_volts(drive)

    too_short, enough = -1, math.ceil(len(waveform) / 4)
    needed = abs(volts_for(enough)).max()
    if needed > peak_volts:
        raise InputError(
            f"The voltage limit of {peak_volts:g} V forbids pre-distortion: even with the slowest "
            f"useful edges the drive needs {needed:.3g} V. Design for a lower max field, or "
            "design with the set-up, which shapes the pulse for the chain without more voltage."
        )
    while enough - too_short > 1:
        middle = (enough + too_short) // 2
        if abs(volts_for(middle)).max() <= peak_volts:
            enough = middle
        else:
            too_short = middle
    delay = (order * enough + _SPARE + float(kept.sum())) * waveform.step
    return Predistorted(volts_for(enough), (2 * enough + 1) * waveform.step, delay)


def _ramped(waveform: Waveform, half_width: int, order: int) -> Floats:
    """Average each jump `order` times over 2 half_width + 1 samples, and leave the rest."""
    from scipy.ndimage import uniform_filter1d

    margin = order * half_width + _SPARE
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
