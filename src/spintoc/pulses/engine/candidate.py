"""A drive under improvement, and how candidates are compared."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from spintoc.aliases import Floats


@dataclass(frozen=True, eq=False)
class Candidate:
    """A drive that is constant in each of its slots.

    Attributes:
        x, low, high: the variables, laid out as `arrays.Slots` says, and their bounds.
        shares: each slot's share of the duration; all 1 if each has its own length.
        penalties, step_size: where its last descent left off.
        score: the duration at which it would meet the infidelity allowed, by extrapolation.
        infidelity: that of its worst case.
    """

    x: Floats
    low: Floats
    high: Floats
    shares: Floats
    penalties: Floats | None = None
    step_size: float = 0.0
    score: float = np.inf
    infidelity: float = 1.0

    @property
    def field(self) -> Floats:
        """Each slot's drive, (slots, 3)."""
        return self.x[: 3 * len(self.shares)].reshape(3, -1).T

    @property
    def lengths(self) -> Floats:
        """The duration (1,), or each slot's own length (slots,)."""
        return self.x[3 * len(self.shares) :]

    @property
    def length(self) -> float:
        """The duration."""
        return float(self.lengths.sum())

    def at_least(self, share: float) -> "Candidate":
        """Return it with no length allowed below that share of what it is now."""
        low = self.low.copy()
        count = len(self.lengths)
        low[-count:] = np.maximum(low[-count:], share * self.lengths)
        return replace(self, low=low)

    def afresh(self) -> "Candidate":
        """Return it without the memory of its last descent, as another infidelity needs."""
        return replace(self, penalties=None, step_size=0.0)

    def resuming(self, other: "Candidate") -> "Candidate":
        """Return it with the memory of another's last descent."""
        return replace(self, penalties=other.penalties, step_size=other.step_size)


def by_score(candidates: Iterable[Candidate]) -> list[Candidate]:
    """Sort them, the most promising first."""
    return sorted(candidates, key=lambda candidate: candidate.score)


def distinct(candidates: Iterable[Candidate], count: int, tie: float = 2e-5) -> list[Candidate]:
    """Return the first few of sorted candidates, without those that tie with the one before."""
    kept: list[Candidate] = []
    for candidate in candidates:
        if len(kept) < count and not (kept and candidate.score < kept[-1].score * (1 + tie)):
            kept.append(candidate)
    return kept
