"""The simplest chain that explains a trace of steps (docs/chains.md).

Least squares fits each choice of terms. Starting from one lag, a term is added, dropped or
exchanged for as long as that lowers chi-squared by more than the term's price.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import approx_fprime, least_squares

from spintoc.aliases import Floats
from spintoc.hardware.chain_terms import TERM_KEYS
from spintoc.hardware.modes import Modes, axis_modes
from spintoc.lab.calibration.fitting import independent_errors

# In chi-squared: about five standard deviations. A resonance costs a little more than two lags,
# so it stands for them only if they are too nearly equal to be measured apart.
_LAG_PRICE, _EDDY_PRICE, _RESONANCE_PRICE, _HISTORY_PRICE = 22, 30, 46, 30
_BIN = 0.01  # a bin's width, over its distance from the nearest edge
VAGUE = 0.3  # the relative uncertainty beyond which a time counts as not measured


class Binned(NamedTuple):
    """A trace averaged in bins: their mean times, widths, mean levels and numbers of samples.

    `resolution` is the least feature to believe, since the scope's levels do not average out
    unless noise spans them.
    """

    time: Floats
    width: Floats
    level: Floats
    samples: Floats
    resolution: float = 0.0

    @classmethod
    def of(cls, time: Floats, level: Floats, edges: Floats) -> "Binned":
        """Average a trace, finely near the edges; times are in units of its rise."""
        nearest = edges[np.searchsorted((edges[1:] + edges[:-1]) / 2, time)]
        widths = _BIN * (1 + abs(time - nearest))
        clock = np.floor(np.cumsum(np.diff(time, prepend=time[0]) / widths))
        starts = np.flatnonzero(np.diff(clock, prepend=-1))
        count = np.diff(starts, append=len(time))
        centre = np.add.reduceat(time, starts) / count
        variance = np.add.reduceat((time - np.repeat(centre, count)) ** 2, starts) / count
        width = np.sqrt(12 * variance)  # of an even stretch that is spread like the samples
        mean = np.add.reduceat(level, starts) / count
        quantum = np.diff(np.unique(level)).min()
        resolution = max(quantum - 2 * abs(np.diff(level)).mean(), 1e-4)
        return cls(centre, width, mean, count.astype(float), float(resolution))

    def hold(self, edges: Floats) -> float:
        """Return the longest time for which the trace follows an edge."""
        return float(np.diff(edges, append=self.time[-1]).max())

    def merged(self, residuals: Floats, size: int) -> tuple[Floats, Floats]:
        """Return the residuals and the numbers of samples of bins taken `size` at a time."""
        starts = np.arange(0, len(self.samples), size)
        total = np.add.reduceat(self.samples, starts)
        return np.add.reduceat(residuals * np.sqrt(self.samples), starts) / np.sqrt(total), total


@dataclass(frozen=True, eq=False)
class StepModel:
    """A level that steps up and down at the `edges`, seen through one axis of a chain.

    `eddies` (n, 2) and `resonances` (n, 2) are as `axis_modes` takes them. With `history`, the
    modes need not be at rest when the trace starts, as in a running square wave.
    """

    base: float
    height: float
    edges: Floats
    lags: Floats
    eddies: Floats
    resonances: Floats
    history: bool = False

    @property
    def modes(self) -> Modes:
        """The modes of its terms."""
        return axis_modes(self.lags.tolist(), self.eddies.tolist(), self.resonances.tolist())

    @property
    def rises(self) -> Floats:
        """The time constants of its lags and resonances, of which a fit needs at least one."""
        return np.append(self.lags, 1 / (math.tau * self.resonances[:, 0]))

    @property
    def unknowns(self) -> Floats:
        """Its numbers in a row; times, frequencies and Q as logarithms."""
        shares, times = self.eddies.T
        positive = np.concatenate([times, self.lags, self.resonances.ravel()])
        return np.concatenate([[self.base, self.height], self.edges, shares, np.log(positive)])

    def at(self, unknowns: Floats, *, logarithms: bool = True) -> "StepModel":
        """Return the same terms with other numbers."""
        sizes = [2, len(self.edges), len(self.eddies), len(self.eddies), len(self.lags)]
        (base, height), edges, shares, *positive = np.split(unknowns, np.cumsum(sizes))
        times, lags, resonances = map(np.exp, positive) if logarithms else positive
        eddies = np.column_stack([shares, times])
        return StepModel(base, height, edges, lags, eddies, resonances.reshape(-1, 2), self.history)

    def without(self, key: str, index: int) -> "StepModel":
        """Return it less one of its `lags`, `eddies` or `resonances`."""
        return replace(self, **{key: np.delete(getattr(self, key), index, axis=0)})

    def residuals(self, data: Binned) -> Floats:
        """Return the trace less the model, scaled to the noise of one sample; (bins,)."""
        poles, weights = self.modes
        width = data.width + 1e-9
        ends = data.time + width / 2
        left = data.level - self.base
        for index, edge in enumerate(self.edges):
            after = ends > edge
            since = ends[after] - edge
            part = np.minimum(since, width[after])  # of each bin, that follows the edge
            across = np.outer(part, poles)
            means = np.exp(-np.outer(since - part, poles)) * -np.expm1(-across) / across
            step = (1 - (means @ weights).real) * part / width[after]
            left[after] -= (-1) ** index * self.height * step
        scale = np.sqrt(data.samples)
        left *= scale
        if self.history:
            free = np.exp(np.outer(data.time[0] - data.time, poles)) * scale[:, None]
            columns = np.hstack([free.real, free.imag[:, poles.imag > 0]])
            left -= columns @ np.linalg.lstsq(columns, left, rcond=1e-9)[0]
        return left


class Fitted(NamedTuple):
    """A model at its best, with its residuals and the noise of one sample.

    Each row of `errors` is an independent error of the unknowns, one standard deviation in size.
    """

    model: StepModel
    residuals: Floats
    noise: float
    errors: Floats

    @property
    def sigma(self) -> StepModel:
        """The standard uncertainty of each number; relative for times, frequencies and Q."""
        return self.model.at(np.linalg.norm(self.errors, axis=0), logarithms=False)

    def vague_term(self, hold: float) -> tuple[str, int] | None:
        """Return the worst term that the trace does not fix, but for tails that outlast a hold."""
        sigma = self.sigma
        shares, times = self.model.eddies.T
        errors = {
            "lags": sigma.lags,
            "eddies": sigma.eddies[:, 0] / abs(shares) * (times < hold / 3),
            "resonances": sigma.resonances.max(axis=1),
        }
        terms = [(error, key, index) for key in errors for index, error in enumerate(errors[key])]
        worst = max(terms)
        return worst[1:] if worst[0] > VAGUE else None

    def score(self, noise: float) -> float:
        """Return chi-squared plus the price of the terms."""
        model = self.model
        price = _LAG_PRICE * len(model.lags) + _RESONANCE_PRICE * len(model.resonances)
        price += _EDDY_PRICE * len(model.eddies) + _HISTORY_PRICE * model.history
        return float(self.residuals @ self.residuals) / noise**2 + price


def simplest(data: Binned, edges: Floats) -> Fitted:
    """Choose and fit the terms. The step's height and its rough time constant are the units."""
    none = np.zeros((0, 2))
    hold = data.hold(edges)
    best = fitted(StepModel(0.0, 1.0, edges, np.ones(1), none, none), data)
    for _ in range(12):
        better = []
        for start in _neighbours(best, data):
            other = fitted(start, data)
            while (term := other.vague_term(hold)) and len(other.model.without(*term).rises):
                other = fitted(other.model.without(*term), data)
            noise = min(best.noise, other.noise)
            moved = abs(other.residuals - best.residuals) / np.sqrt(data.samples)
            is_larger = len(other.model.unknowns) > len(best.model.unknowns)
            gain = best.score(noise) - other.score(noise)
            shows = moved.max() > data.resolution or not is_larger
            if gain > 0.5 and shows:
                better.append(other)
        if not better:
            break
        noise = min(other.noise for other in better)
        best = min(better, key=lambda other: other.score(noise))
    return best


def fitted(start: StepModel, data: Binned) -> Fitted:
    """Fit a model's numbers, within what a set-up can state and the trace could show."""

    def residuals(unknowns: Floats) -> Floats:
        return start.at(unknowns).residuals(data)

    def jacobian(unknowns: Floats) -> Any:
        return approx_fprime(unknowns, residuals, 1e-5)  # a step far above the poles' parting

    low, high = _bounds(start, data)
    guess = np.clip(start.unknowns, low + 1e-4, high - 1e-4)
    fit = least_squares(residuals, guess, jacobian, (low, high), ftol=1e-6, max_nfev=40)
    # The noise is taken as the white one that averages down as slowly as the trace's own.
    coarse = data.merged(fit.fun, max(len(fit.fun) // 80, 1))[0]
    noise = max(scatter(fit.fun), scatter(coarse), data.resolution)
    return Fitted(start.at(fit.x), fit.fun, noise, noise * independent_errors(fit.jac))


def scatter(residuals: Floats) -> float:
    """Return a standard deviation from neighbours' differences, which a local misfit leaves be."""
    return float(np.quantile(abs(np.diff(residuals)), 0.75)) / 1.627  # as for a Gaussian


def _bounds(model: StepModel, data: Binned) -> Iterator[Floats]:
    """Yield the least and the greatest unknowns."""
    share = TERM_KEYS["eddy_currents"].parts[0]
    q = TERM_KEYS["resonances"].parts[1]
    sample, span = float(np.diff(data.time).min()), float(np.ptp(data.time))
    ranges = {
        "base": (-math.inf, math.inf),
        "height": (-math.inf, math.inf),
        "edges": (data.time[0] - span, data.time[-1]),
        "lags": (sample / 10, 10 * span),
        "eddies": ([share.least, 2 * sample], [share.most, 10 * span]),
        "resonances": ([0.1 / span, q.least], [0.5 / sample, q.most]),
    }
    for side in (0, 1):
        ends = {
            key: np.zeros_like(getattr(model, key)) + ends[side] for key, ends in ranges.items()
        }
        yield StepModel(**ends).unknowns


def _neighbours(fit: Fitted, data: Binned) -> Iterator[StepModel]:
    """Yield starting points with one term more, one less, or one exchanged."""
    model = fit.model
    lags, eddies, resonances = model.lags, model.eddies, model.resonances
    if len(lags) < 2:
        yield replace(model, lags=np.append(lags, 0.2), edges=model.edges - 0.2)
    if len(eddies) < TERM_KEYS["eddy_currents"].most:
        for time in np.geomspace(3, max(data.time[-1] / 2, 4), 2):
            yield replace(model, eddies=np.vstack([eddies, [0.002, time]]))
    if len(resonances) < TERM_KEYS["resonances"].most:
        ringing = np.vstack([resonances, [_strongest_frequency(fit, data), 2.0]])
        yield replace(model, resonances=ringing)
        if len(lags):
            damped = [1 / (math.tau * math.sqrt(lags[0] * lags[-1])), 0.55]
            yield replace(model, lags=lags[:0], resonances=np.vstack([resonances, damped]))
            yield replace(model, lags=np.sort(lags)[1:], resonances=ringing)
    for index, (frequency, q) in enumerate(resonances):
        if q < 0.5 and not len(lags):
            pair = 1 / axis_modes([], [], [(frequency, q)]).poles.real
            yield replace(model.without("resonances", index), lags=pair)
    if not model.history and len(model.edges) > 1:
        yield replace(model, history=True)
    for key in ("lags", "eddies", "resonances"):
        smaller = (model.without(key, index) for index in range(len(getattr(model, key))))
        yield from (each for each in smaller if len(each.rises))


def _strongest_frequency(fit: Fitted, data: Binned) -> float:
    """Return the frequency at which the residuals ring most after the first edge."""
    since = data.time - fit.model.edges[0]
    after = since > 0
    frequencies = np.geomspace(0.08, max(0.25 / np.diff(data.time).min(), 0.1), 150)
    waves = np.exp((math.tau * 1j - 0.5) * np.outer(frequencies, since[after]))
    waves *= np.sqrt(data.samples[after])
    strengths = abs(waves @ fit.residuals[after]) / np.linalg.norm(waves, axis=1)
    return float(frequencies[strengths.argmax()])
