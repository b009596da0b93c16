"""Couplings and a residual field that put a Hamiltonian's lines where the measured ones are."""

import math
from typing import NamedTuple

import numpy as np

from spintoc.aliases import Floats
from spintoc.lab.signals.lines import SignalFit
from spintoc.sim.lines import allowed_lines
from spintoc.spins.system import SpinSystem

SCALES = (0.8, 1.25)  # by which the set-up's couplings may be off
ACROSS, OBLIQUE = np.array([1.0, 0, 0]), np.array([1.0, 0, 1]) / math.sqrt(2)


class Match(NamedTuple):
    """The distinct couplings in hertz and then the field's size in tesla, with uncertainties.

    An uncertainty is infinite where the lines say nothing. `explained` marks the measured lines
    that were used, and `missing` is the share of the predicted strength that was not seen.
    """

    values: Floats
    sigmas: Floats
    direction: Floats
    explained: np.ndarray
    missing: float
    scatter: float  # rms misfit over the lines' uncertainties; 0 if none is to spare

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better."""
        return round(4 * self.missing) / 2 - self.explained.sum(), self.scatter


class Matcher:
    """Measured lines against a sample, whose couplings stay equal where they are equal."""

    def __init__(self, system: SpinSystem, fit: SignalFit) -> None:
        self._system, self.couplings = system, list(dict.fromkeys(system.pairs.values()))
        columns = [(e.frequency, e.frequency_sigma, e.width, e.amplitude) for e in fit.lines]
        self._seen, self._sigma, width, self._size = np.array(columns).T
        self._breadth = np.hypot(width, 1 / np.ptp(fit.time))
        self._band = fit.searched

    def system(self, values: Floats, direction: Floats) -> SpinSystem:
        """Return the sample with other couplings and another field."""
        pairs = self._system.pairs.items()
        couplings = {pair: float(values[self.couplings.index(j)]) for pair, j in pairs}
        return self._system.changed(couplings=couplings, residual_field=values[-1] * direction)

    def best(self) -> Match:
        """Fit the couplings in the set-up's field; and the field too, if that explains more."""
        field = float(np.linalg.norm(self._system.residual_field))
        own = self._system.residual_field / field if field else ACROSS
        held = self._held(field, own)
        if field and (gone := self._held(0.0, own)).rank[0] < held.rank[0]:
            held = gone._replace(
                sigmas=np.append(gone.sigmas[:-1], self.largest_hidden_field(gone))
            )
        if held.explained.all() and not held.values[-1]:
            return held
        hertz = abs(self._system.gammas).max() / (2 * np.pi)
        splittings = np.geomspace(self._breadth.min(), self._seen.max() / 3, 50)
        starts = [
            (*self._scaled(size, direction, 0.04 * size * hertz), direction)
            for direction in ([own, ACROSS, OBLIQUE] if field else [ACROSS, OBLIQUE])
            for size in [*splittings / hertz, *[field] * bool(field)]
        ]
        starts.sort(key=lambda start: -start[0])
        free = [self._refined(values, direction, True) for _, values, direction in starts[:6]]
        free = [m for m in free if math.isfinite(m.sigmas[-1]) and self._in_proportion(m)]
        best = min(free, key=lambda m: (m.rank[0], m.direction is not own, m.rank[1]), default=held)
        better = best.rank[0] <= held.rank[0] if held.values[-1] else best.rank[0] < held.rank[0]
        return best if better and best.explained.sum() >= held.explained.sum() else held

    def largest_hidden_field(self, match: Match) -> float:
        """Return the field across the sensor that would spread a line over its measured width."""
        probe = 1e-3 * self._breadth.min() * 2 * np.pi / abs(self._system.gammas).max()
        table = self._table(np.append(match.values[:-1], probe), ACROSS)
        plain = self._table(np.append(match.values[:-1], 0.0), ACROSS)[:, 0]
        limits = []
        for seen, breadth in zip(
            *(a[match.explained] for a in (self._seen, self._breadth)), strict=True
        ):
            offsets = table[:, 0] - plain[abs(plain - seen).argmin()]
            near = abs(offsets) < 0.01 * self._breadth.min()
            spread = math.sqrt(np.average(offsets[near] ** 2, weights=table[near, 1]))
            limits.append(probe * breadth / max(spread, 1e-300))
        return float(min(limits, default=math.inf))

    def _held(self, field: float, direction: Floats) -> Match:
        couplings = self._scaled(field, direction, 0.0)[1][:-1]
        return self._refined(np.append(couplings, field), direction, False)

    def _table(self, values: Floats, direction: Floats) -> Floats:
        table = allowed_lines(self.system(values, direction))
        table = table[table[:, 0] >= min(self._band[0], table[:, 0].max())]
        return table[table[:, 1] > 1e-4 * table[:, 1].max()]

    def _scaled(self, field: float, direction: Floats, slack: float) -> tuple[float, Floats]:
        """Return how well the best common factor on the couplings does, and the values with it."""
        start = np.append(self.couplings, field)
        frequency, strength = self._table(start, direction).T
        strong = frequency[np.argsort(-strength)[:12]]
        scales = np.append(np.outer(self._seen[np.argsort(-self._size)[:6]], 1 / strong), 1.0)
        scales = scales[(scales > SCALES[0]) & (scales < SCALES[1])]
        apart = scales[:, None, None] * frequency - self._seen[:, None]
        close = 1 / (1 + (apart / (self._breadth + slack)[:, None]) ** 2)
        score = close.max(axis=2) @ np.sqrt(self._size) / np.sqrt(self._size).sum()
        score += close.max(axis=1) @ strength / strength.sum() - abs(np.log(scales))
        return float(score.max()), start * scales[score.argmax()]

    def _placed(self, table: Floats) -> tuple[Floats, Floats]:
        """Return the centre and strength of the predicted lines that each measured one blends."""
        frequency, strength = table.T
        nearest = frequency[abs(frequency - self._seen[:, None]).argmin(axis=1)]
        centre = np.where(abs(nearest - self._seen) < self._breadth, self._seen, nearest)
        weights = strength * np.exp(
            -(((frequency - centre[:, None]) / self._breadth[:, None]) ** 4)
        )
        return weights @ frequency / weights.sum(axis=1), weights.sum(axis=1)

    def _refined(self, start: Floats, direction: Floats, free_field: bool) -> Match:
        """Gauss-Newton under a wide prior, which holds what the lines leave open."""
        values, room = start.copy(), 0.2 * abs(start)
        room[-1] *= free_field
        for share in (0.01, 0.003, 0.001, 0, 0):
            placed = self._placed(table := self._table(values, direction))[0]
            slopes = np.zeros((len(placed), len(values)))
            for index in np.flatnonzero(room):
                moved = self._table(values + 1e-6 * room * np.eye(len(values))[index], direction)
                slopes[:, index] = (self._placed(moved)[0] - placed) / 1e-6
            reach = self._breadth + 4 * self._sigma + share * self._seen
            used = abs(self._seen - placed) < reach
            weights = used / np.hypot(self._sigma, share * abs(self._seen - placed) * 100)
            design = np.vstack([slopes * weights[:, None], np.eye(len(values))])
            misfit = (self._seen - placed) * weights
            inverse = np.linalg.pinv(design, rcond=1e-15)
            step = inverse[:, : len(misfit)] @ misfit
            values = values + room * np.clip(step, -1, 1)
        spread = np.linalg.norm(inverse, axis=1)
        spare = used.sum() - np.sum(1 - spread**2)
        left = misfit - design[: len(misfit)] @ step
        scatter = math.sqrt(left @ left / spare) if spare > 0.5 else 0.0
        sigmas = np.where(spread < 0.3, room * spread * max(scatter, 1), np.inf)
        seen = (abs(table[:, :1] - self._seen) < 2 * reach).any(axis=1)
        seen |= table[:, 0] > self._band[1]
        missing = float(table[~seen, 1].sum() / table[:, 1].sum())
        return Match(values, sigmas, direction, used, missing, scatter)

    def _in_proportion(self, match: Match) -> bool:
        """Say whether lines that fit whatever their places are also as strong as they should be."""
        if match.scatter:
            return True
        strength = self._placed(self._table(match.values, match.direction))[1]
        ratios = (self._size / strength)[match.explained]
        return bool(ratios.max() < 2.5 * ratios.min())
