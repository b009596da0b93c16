"""A signal's model, and its weighted least-squares fit a few neighbouring parts at a time."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from spintoc.aliases import Floats
from spintoc.lab.signals.background import Baseline, Noise, stiffest_baselines
from spintoc.lab.signals.mains import Mains
from spintoc.lab.signals.resonance import Resonance
from spintoc.lab.signals.sampling import Sampling

Part: TypeAlias = Resonance | Mains

# The least noise that is assumed: of the highest peak of any kind, and of the highest line.
_BELOW_PEAK, _BELOW_LINE = 1e-5, 3e-4
_MOST_BINS = 2**16  # of the spectrum, in which a fit's derivatives are kept


class PartialFit(NamedTuple):
    """Fitted parts that would replace others, their cost, and their values' inverse covariance.

    The cost is chi-squared, plus what the hum's wander takes from the evidence.
    """

    old: Sequence[Part]
    new: Sequence[Part]
    cost: float
    information: Floats
    left: Floats  # the whitened residual

    def covariance(self, part: Part) -> Floats:
        """Return the covariance of one part's values."""
        own = self._places(part)
        return _inverse(self.information)[np.ix_(own, own)]

    def significance(self, part: Part, place: int = 0) -> float:
        """Return the chi-squared that the complex amplitude at a place in a part explains."""
        own, information = self._places(part), self.information.copy()
        fixed = own[2:] if isinstance(part, Resonance) else own[:1]
        information[fixed, fixed] *= 1e12
        pair, size = own[place : place + 2], part.values[place : place + 2]
        return float(size @ _inverse(_inverse(information)[np.ix_(pair, pair)]) @ size)

    def decays(self, line: Resonance) -> bool:
        """Say whether a line clearly dies away during the record, as hum does not."""
        return bool(line.rate > max(0.5 / line.span, 3 * abs(self.covariance(line)[3, 3]) ** 0.5))

    def _places(self, part: Part) -> np.ndarray:
        first = sum(len(other.values) for other in self.new[: self.new.index(part)])
        return first + np.arange(len(part.values))


class SignalModel:
    """Values (n,) as a baseline, `parts` and noise. `time` counts from `start`, in seconds."""

    def __init__(self, sampling: Sampling, values: Floats) -> None:
        self.start = float(next(iter(sampling.clocks.values()))[0])
        self.raw, self.values = values, values - np.median(values)
        self.parts: dict[Part, Floats] = {}  # each with its curve
        self.work = 0  # derivatives taken so far
        self.doubts: list[str] = []  # what the user must hear if this model is the result
        found = stiffest_baselines([t - self.start for t in sampling.clocks.values()], self.values)
        self._baselines, pieces = dict(zip(sampling.clocks, found, strict=True)), found[0].pieces
        self.clock = next(iter(self._baselines))
        self.noise = Noise(sampling.places, sampling.step, pieces)
        self.noise.floor = self._floor = self._least_noise()
        self.noise.measure(self.residual())
        self.reweigh()

    @property
    def baseline(self) -> Baseline:
        """The splines over the times that fit best."""
        return self._baselines[self.clock]

    @property
    def time(self) -> Floats:
        """Seconds from `start`, (n,)."""
        return self.baseline.time

    @property
    def kept(self) -> np.ndarray:
        """Which samples are not cut out, (n,)."""
        return self.baseline.kept

    @property
    def lines(self) -> list[Resonance]:
        """Every part but the hum."""
        return [part for part in self.parts if isinstance(part, Resonance)]

    @property
    def mains(self) -> Mains | None:
        """The hum, if there is any."""
        return next((part for part in self.parts if isinstance(part, Mains)), None)

    @property
    def harmonics(self) -> Floats:
        """The frequencies at which the hum shows."""
        mains = self.mains
        return self.noise.folded(mains.frequency * np.array(mains.orders) if mains else np.zeros(0))

    def residual(self, without: Sequence[Part] = ()) -> Floats:
        """Return what neither the baseline nor the parts explain, some of them left out."""
        curves = (curve for part, curve in self.parts.items() if part not in without)
        return self.baseline.removed(self.values - sum(curves))

    def whitened(self, curves: Floats) -> Floats:
        """Return curves as the fit sees them: without a baseline, and over the noise."""
        return self.noise.whitened(self.baseline.removed(curves))

    def leave_out(self, cut: np.ndarray, jump: float | None = None) -> None:
        """Cut out some samples (n,), and let the baseline break at a time if that fits better."""
        old, rest = self.baseline, self.values - sum(self.parts.values())
        kept = old.kept & ~cut
        choices = [old.jumps] if jump is None else [old.jumps, [*old.jumps, jump]]
        costs = [
            np.sum(self.noise.whitened(Baseline(old.time, old.pieces, kept, j).removed(rest)) ** 2)
            for j in choices
        ]
        jumps = choices[-1] if costs[-1] < costs[0] - 30 else old.jumps
        for name, other in self._baselines.items():
            self._baselines[name] = Baseline(other.time, other.pieces, kept, jumps)
        self.noise.count, self._floor = int(kept.sum()), self._least_noise()
        self.reweigh()

    def reweigh(self) -> None:
        """Ask whether the samples jitter or only their stamps, then measure the noise again."""
        self.noise.focus()
        for name in self._baselines.keys() - {self.clock}:
            other = self._baselines[name]
            parts = {part: part.curve(other.time) for part in self.parts}
            theirs = self.noise.whitened(other.removed(self.values - sum(parts.values())))
            ours = self.noise.whitened(self.residual())
            if theirs @ theirs < ours @ ours - 9:
                self.clock, self.parts = name, parts
        peaks = [line.peak for line in self.lines if line.frequency > self.noise.lowest]
        highest = max(peaks, default=0.0) * len(self.values) / 2
        self.noise.floor = max(self._floor, _BELOW_LINE * highest)
        self.noise.measure(self.residual(), self.harmonics.tolist())

    def focus(self, parts: Sequence[Part]) -> None:
        """Choose the weights for fitting some parts, and for comparing such fits."""
        self.noise.focus(self._frequencies(parts).tolist())

    def adopt(self, trial: PartialFit) -> None:
        """Put a trial's parts in place of the old ones."""
        kept = {part: curve for part, curve in self.parts.items() if part not in trial.old}
        self.parts = kept | {part: part.curve(self.time) for part in trial.new}

    def tried(self, old: Sequence[Part], new: Sequence[Part], steps: int = 25) -> PartialFit:
        """Fit `new` in place of `old` by Levenberg-Marquardt, with the other parts held."""
        data, time = self.noise.whitened(self.residual(old)), self.time
        if not new:
            return PartialFit(old, new, float(data @ data), np.zeros((0, 0)), data)
        cuts = np.cumsum([len(part.values) for part in new])[:-1]

        def misfit(parts: Sequence[Part]) -> Floats:
            return data - self.whitened(sum((part.curve(time) for part in parts), 0 * time))

        def cost(parts: Sequence[Part], rest: Floats, prior: Floats) -> float:
            return float(rest @ rest + prior @ np.concatenate([p.values for p in parts]) ** 2)

        rest, damping, near = misfit(new), 1e-6, self._bins_near(new)
        for _ in range(steps):
            slopes = self._slopes(new, near)
            self.work += len(slopes)
            gram, pull = slopes @ slopes.T, slopes @ rest[near]
            values = np.concatenate([part.values for part in new])
            prior, occam = _likeliest_prior(new, gram, pull, values)
            information, before = gram + np.diag(prior), cost(new, rest, prior)
            while damping < 1e4:
                change = _inverse(information, damping) @ (pull - prior * values)
                moved = [p.moved(c) for p, c in zip(new, np.split(change, cuts), strict=True)]
                if cost(moved, after := misfit(moved), prior) <= before + 1e-6:
                    new, rest, damping = moved, after, damping / 10
                    break
                damping = max(30 * damping, 1e-4)
            gained = before - cost(new, rest, prior)
            slight = max(1, len(values) / 20) + 1e-4 * max(before - len(rest), 0)
            if gained < slight and (damping < 1e-3 or not gained):
                break
        return PartialFit(old, new, cost(new, rest, prior) + occam, information, rest)

    def _least_noise(self) -> float:
        """Return the noise to assume in any case. What is cut out of the record has no say."""
        sizes = abs(self.noise.spectrum(self.baseline.removed(self.values)))
        highest = sizes[self.noise.frequency > self.noise.lowest].max()
        raw = self.raw[self.kept]
        rounding = (1e-13 * abs(raw).max() + 3e-9 * np.ptp(raw)) * len(raw)
        return max(_BELOW_PEAK * highest, rounding)

    def _frequencies(self, parts: Sequence[Part]) -> Floats:
        each = [p.frequency * np.array(p.orders if isinstance(p, Mains) else [1]) for p in parts]
        return self.noise.folded(np.concatenate(each))

    def _bins_near(self, parts: Sequence[Part]) -> np.ndarray | slice:
        """Choose the whitened numbers that say most of some parts, to bound a long fit's memory."""
        if len(self.noise.frequency) <= _MOST_BINS:
            return slice(None)
        apart = np.full(len(self.noise.frequency), np.inf)
        for frequency in self._frequencies(parts):
            apart = np.minimum(apart, abs(self.noise.frequency - frequency))
        return np.repeat(apart <= np.partition(apart, _MOST_BINS)[_MOST_BINS], 2)

    def _slopes(self, parts: Sequence[Part], near: np.ndarray | slice) -> Floats:
        """Return the whitened derivatives by the parts' values, taken a few at a time."""
        rows = itertools.chain.from_iterable(part.slopes(self.time) for part in parts)
        blocks = []
        while block := list(itertools.islice(rows, 1 + 100_000 // len(self.time))):
            blocks.append(self.whitened(np.array(block))[:, near])
        return np.vstack(blocks)


def _inverse(matrix: Floats, damping: float = 1e-13) -> Floats:
    """Invert an information matrix whose values have any units, or no effect at all."""
    scale = np.sqrt(abs(np.diag(matrix)))
    scale[scale == 0] = 1.0
    scales = np.outer(scale, scale)
    return np.linalg.inv(matrix / scales + max(damping, 1e-13) * np.eye(len(scale))) / scales


def _likeliest_prior(
    parts: Sequence[Part], gram: Floats, pull: Floats, values: Floats
) -> tuple[Floats, float]:
    """Return the prior precisions under which the data are likeliest, and their Occam term."""
    priors = np.array([*map(np.concatenate, itertools.product(*(p.priors() for p in parts)))])
    if len(priors) == 1:
        return priors[0], 0.0
    bound, free = priors[0] > 0, priors[0] == 0
    through = gram[bound][:, free] @ _inverse(gram[free][:, free], 1e-10)
    own = gram[bound][:, bound] - through @ gram[free][:, bound]
    seen = pull[bound] - through @ pull[free] + own @ values[bound]
    spread = priors[:, bound] ** -0.5
    matrices = np.eye(len(own)) + spread[:, :, None] * own * spread[:, None]
    occam, scaled = np.linalg.slogdet(matrices)[1], spread * seen
    explained = np.sum(scaled * np.linalg.solve(matrices, scaled[..., None])[..., 0], axis=1)
    best = (occam - explained).argmin()
    return priors[best], float(occam[best])
