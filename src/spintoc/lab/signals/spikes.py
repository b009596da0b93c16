"""Single samples that are far off, as from a switch nearby or a row cut short."""

import numpy as np

from spintoc.aliases import Floats, Ints
from spintoc.errors import warn
from spintoc.lab.signals.model import SignalModel
from spintoc.lab.signals.sampling import Sampling

_SPIKE = 6.0  # times the size that nine in ten of its neighbours keep below; 10 sigma in noise


def without_spikes(
    model: SignalModel, sampling: Sampling, values: Floats, first: int
) -> tuple[SignalModel, Floats]:
    """Interpolate over spikes, each of which would raise the noise at every frequency."""
    from scipy.interpolate import make_interp_spline

    rows, good = np.arange(len(values)), np.ones(len(values), dtype=bool)
    for _ in range(3):  # a large one bends the baseline, and hides small ones
        if not len(found := _spikes(model.residual(), values)):
            break
        good[found] = False
        values = make_interp_spline(rows[good], values[good], k=1)(rows)
        model = SignalModel(sampling, values)
    if not good.all():
        warn(
            f"The signal has {(~good).sum()} spike(s), the first at sample "
            f"{first + good.argmin() + 1}. Each is filled in from its neighbours."
        )
    return model, values


def _spikes(residual: Floats, values: Floats) -> Ints:
    """Return the few samples, at most three in a row, that stand far above all around them."""
    from scipy.ndimage import binary_opening, maximum_filter1d

    size, block = abs(residual), 100
    blocks = np.pad(size, (0, -len(size) % block), "reflect").reshape(-1, block)
    around = np.repeat(maximum_filter1d(np.quantile(blocks, 0.9, axis=1), 3), block)[: len(size)]
    level = np.diff(np.unique(values)).min(initial=np.inf)  # one step of a converter is no spike
    high = size > _SPIKE * np.maximum(around, level)
    high &= ~binary_opening(high, np.ones(4, dtype=bool))
    # The baseline bends to meet bad last rows, such as one that was cut short.
    bends = abs(np.diff(values[-block:], 2))
    high[-4:] |= np.cumsum(bends[-4:] > _SPIKE * max(np.quantile(bends, 0.9), level)) > 0
    high[:block] = False  # a broad line is over this soon
    return np.flatnonzero(high & (high.mean() < 0.01))
