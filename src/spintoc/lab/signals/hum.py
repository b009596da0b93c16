"""Which peaks are the mains' harmonics, and which are lines."""

import math

import numpy as np

from spintoc.aliases import Floats
from spintoc.lab.signals.mains import Mains
from spintoc.lab.signals.model import Part, PartialFit, SignalModel
from spintoc.lab.signals.resonance import Resonance

MOST_HARMONICS = 100
KNOWN_PLACE = 25.0  # the chi-squared to explain where the frequency is known beforehand
FADING = 2.3  # lifetimes in a record: harmonics fade as loads change, but seldom to a tenth


def harmonic_near(model: SignalModel, frequency: float) -> tuple[int, float]:
    """Return the hum's order that shows nearest a frequency, aliases included, and how far off."""
    assert model.mains
    rate, fundamental = 1 / model.noise.step, model.mains.frequency
    orders = np.arange(1, max(min(rate / fundamental, MOST_HARMONICS), 8))
    apart = abs(model.noise.folded(orders * fundamental) - frequency)
    best = (apart + 0.3 * (orders * fundamental > rate / 2)).argmin()
    return int(orders[best]), float(apart[best])


def as_hum(model: SignalModel, peak: Resonance, score: float, white: Floats) -> Mains | None:
    """Return the hum with a new harmonic at a peak, and any comb of others; None if none fits."""
    if mains := model.mains:
        order, apart = harmonic_near(model, peak.frequency)
        in_skirt = abs(model.harmonics - peak.frequency).min() < 3
        fits = apart < peak.breadth + 0.05 * order and order not in mains.orders and not in_skirt
        choices = [mains.with_order(order, score)] if fits else []
    else:
        orders = np.arange(1, MOST_HARMONICS)
        off = np.minimum(abs(peak.frequency - 50 * orders), abs(peak.frequency - 60 * orders))
        choices = [
            Mains.at(peak.frequency / order, peak.span).with_order(order, score)
            for order in orders[off < 0.3 + 0.2 * orders + 0.5 / peak.span].tolist()
        ]
    if choices and not peak.rate:
        steady = model.noise.scores(white, 0)
        steady *= steady > model.noise.scores(white, 2 / peak.span)
        choices = [_with_comb(hum, model.noise.fine, steady) for hum in choices]
    hum = max(choices, key=lambda hum: len(hum.orders), default=None)
    if mains or not hum:
        return hum
    # A lone peak at a high multiple of about 50 Hz may be anything.
    likely = len(hum.orders) > 1 or hum.orders[0] <= 4
    return hum.following(model.time, model.residual()) if likely else None


def _with_comb(hum: Mains, frequency: Floats, steady: Floats) -> Mains:
    """Add all harmonics at which there is a steady peak, if there are three or more."""
    orders = np.setdiff1d(np.arange(1, MOST_HARMONICS), hum.orders)
    scores = np.interp(orders * hum.frequency, frequency, steady, right=0)
    if len(teeth := np.flatnonzero(scores > KNOWN_PLACE)) >= 3:
        for tooth in teeth[np.argsort(-scores[teeth])]:
            hum = hum.with_order(int(orders[tooth]), scores[tooth])
    return hum


def of_the_mains(model: SignalModel, part: Part, fit: PartialFit) -> bool:
    """Say whether a part is the hum, a harmonic of it, or a side band of its wander."""
    if isinstance(part, Mains) or not (mains := model.mains):
        return isinstance(part, Mains)
    offsets = abs(model.harmonics - part.frequency)
    apart, size = float(offsets.min()), float(abs(mains.sizes[offsets.argmin()]))
    order, off = harmonic_near(model, part.frequency)
    weak = part.peak < 3 * abs(mains.sizes).max()
    if fit.decays(part):
        fading = weak and part.rate * part.span < FADING and off < 1 / part.span + 0.02 * order
        return fading or part.peak < 0.03 * size / (1 + (apart * part.span / 6) ** 4)
    if off < 1 / part.span + 0.05 * order or (apart < 3 and part.peak < 0.3 * size):
        return True
    # A motor puts side bands on many harmonics, all at the same distance.
    distances = [abs(math.remainder(e.frequency, mains.frequency)) for e in (part, *model.lines)]
    alike = abs(np.subtract(distances[1:], distances[0])) < 0.5 / part.span
    return bool(weak and mains.is_comb and alike.sum() > 1)
