"""When a signal's samples were taken, and from where on they can be used."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from spintoc.aliases import Floats, Ints
from spintoc.errors import InputError

FEWEST_SAMPLES = 200
_MOST_JITTER = 1.25  # steps
_BREAK = 5.0  # times rougher than all that follows


class Sampling(NamedTuple):
    """The samples' places on an even grid, and the times that they may have.

    `clocks` holds times in seconds under 'even' and, if the stamps stray from that grid, under
    'stamps'. `step_error` is the standard error of `step`, as a fraction of it.
    """

    places: Ints
    clocks: dict[str, Floats]
    step: float
    step_error: float

    def after(self, first: int) -> "Sampling":
        """Return the sampling from a row on."""
        places = self.places[first:]
        if len(places) < FEWEST_SAMPLES:
            raise InputError(
                f"Only {len(places)} samples follow the dead time, and a fit needs "
                f"{FEWEST_SAMPLES}. Record for longer, or skip less."
            )
        clocks = {name: times[first:] for name, times in self.clocks.items()}
        return self._replace(places=places - places[0], clocks=clocks)


def sampling_of(stamps: Floats) -> Sampling:
    """Find the even grid about which the stamps jitter, or from which samples are missing."""
    rows = np.arange(len(stamps))
    step, start = np.polyfit(rows, stamps - stamps[0], 1)
    even = stamps[0] + start + step * rows
    if step > 0 and abs(stamps - even).max() < _MOST_JITTER * step:
        stray = float(np.std(stamps - even) / step)
        clocks = {"even": even} | ({"stamps": stamps} if stray > 1e-6 else {})
        return Sampling(rows, clocks, float(step), stray * (12 / len(rows) ** 3) ** 0.5)
    steps = np.diff(stamps)
    usual = float(np.median(stamps[20:] - stamps[:-20]) / 20)
    if usual <= 0 or steps.min() < -usual:
        raise InputError(
            f"The time goes back or stands still at sample {steps.argmin() + 2}. Keep one "
            "acquisition to a file, in order of time, with enough digits to tell the times apart."
        )
    # Samples keep their order, so that jitter cannot put two in one place.
    gaps = np.round(steps / usual)
    if abs(steps / usual - gaps).max() >= 0.25:  # they jitter, so only a long step is a gap
        gaps[steps <= 2.5 * usual] = 1
    places = np.append(0, np.cumsum(np.maximum(gaps, 1))).astype(np.int64)
    if places[-1] > 1.25 * len(rows) or steps.max() > 0.05 * np.ptp(stamps):
        raise InputError(
            f"Too many samples are missing, most of all after sample {steps.argmax() + 1}. Fit "
            "a stretch that was recorded at one rate, without a pause."
        )
    step, start = np.polyfit(places, stamps - stamps[0], 1)
    if abs(stamps - stamps[0] - start - step * places).max() > 0.002 * np.ptp(stamps) + 2 * step:
        raise InputError("The sample rate changes. Fit a stretch that was recorded at one rate.")
    return Sampling(places, {"stamps": stamps}, float(step), 0.0)


def dead_samples(values: Floats) -> int:
    """Count the samples up to the end of a sensor's saturation, or of a jump near the start."""
    count, dead = len(values), 0
    held = (values[2:] == values[1:-1]) & (values[1:-1] == values[:-2])
    if held[count // 2 :].mean() < 0.01:  # or else a coarse converter repeats itself anyway
        railed = (values[2:] == values.max()) | (values[2:] == values.min())
        railed |= np.logical_and.accumulate(held)
        dead = int(np.flatnonzero((held & railed)[: count // 2]).max(initial=-3)) + 3
    rough, window = abs(np.diff(values, 3)), max(count // 50, 40)
    ahead = maximum_filter1d(rough, window, origin=-(window // 2))
    early = count // 7
    floor = 1e-12 * abs(values).max()
    for at in np.flatnonzero(rough[:early] > _BREAK * ahead[4 : early + 4] + floor)[::-1]:
        # A lone spike, with the same signal on both sides, ends no dead time.
        before = values[max(at - 12, 0) : max(at - 3, 0)]
        after = values[at + 4 : at + 13]
        across = abs(np.diff(np.concatenate([before, after]), 3))
        if len(before) < 9 or not rough[at] / 8 > across.max() or np.ptp(before) == 0:
            return max(dead, int(at) + 4)
    return dead


def unsettled_samples(residual: Floats) -> int:
    """Count the samples at the start that ring, or bend too sharply for the baseline.

    They stand far above all that comes a hundredth of the record later, as no lasting line does.
    """
    size, lag = abs(residual), max(len(residual) // 100, 4)
    window, early = max(5 * lag, 100), len(residual) // 7
    ahead = maximum_filter1d(size, window, origin=-(window // 2))
    count = 0
    for at in np.flatnonzero(size[:early] > 2.5 * ahead[lag : early + lag]).tolist():
        if at < max(count + 2 * lag, 5 * lag):
            count = at + 1
    return count
