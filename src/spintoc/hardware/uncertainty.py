"""The errors that a pulse must bear, and the cases in which to try it."""

import itertools
import random
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from spintoc.aliases import Floats
from spintoc.errors import InputError
from spintoc.spins.system import SpinSystem
from spintoc.units import positive_si

# The keys of a set-up that state a range of error. Zero means none, and less is easier to bear.
RANGES = ("amplitude_error", "coil_error", "coupling_error")
_MOST_COUPLINGS = 8  # that err on their own; each doubles the corners


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Coil a has the gain (1 + s_a coil_error) (1 + s amplitude_error), for shares from -1 to 1.

    `coils` says which of x, y and z exist. Each coupling errs by up to `coupling_error` hertz.
    It is false if nothing is uncertain.
    """

    amplitude_error: float
    coil_error: float
    coils: tuple[bool, ...]
    coupling_error: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.ranges.any() or self.coupling_error)

    @property
    def ranges(self) -> Floats:
        """The largest error of the x, y and z coils, and of all together; (4,)."""
        return np.append(self.coil_error * np.array(self.coils), self.amplitude_error)

    def gains(self, shares: Floats) -> Floats:
        """Return each coil's gain at shares of the ranges; (k, 4) to (k, 3)."""
        factors = 1 + shares * self.ranges
        return factors[:, :3] * factors[:, 3:]

    def extreme_gains(self) -> Floats:
        """Return the gains without error, and then at the corners of the range; (k, 3)."""
        corners = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
        common = np.sign(corners.sum(axis=1))
        gains = self.gains(np.vstack([np.zeros(4), np.column_stack([corners, common])]))
        return gains[np.sort(np.unique(gains, axis=0, return_index=True)[1])]

    def coupling_sets(self, system: SpinSystem) -> list[list[tuple[str, str]]]:
        """Return the sets of pairs whose couplings err together, as symmetry makes them equal."""
        if not self.coupling_error:
            return []
        groups = system.changed(relaxation_time=None).blocks().groups
        group_of = {system.owners[index]: group for group in groups for index in group}
        sets = defaultdict(list)
        for pair in system.pairs:
            sets[frozenset(group_of[name] for name in pair)].append(pair)
        if len(sets) > _MOST_COUPLINGS:
            raise InputError(
                f"A coupling error takes up to {_MOST_COUPLINGS} different couplings, and this "
                f"sample has {len(sets)}. Leave out the weakest, or the coupling error."
            )
        return list(sets.values())

    def samples(self, system: SpinSystem) -> list[SpinSystem]:
        """Return the sample, and then copies with its couplings at the corners of their range.

        Up to three different couplings also get points between the corners, which come last. The
        corners are shuffled, so that the first few are a fair choice.
        """
        sets, pairs = self.coupling_sets(system), system.pairs
        steps = np.linspace(-1, 1, {1: 9, 2: 5, 3: 3}.get(len(sets), 2))
        points = [shares for shares in itertools.product(steps, repeat=len(sets)) if any(shares)]
        random.Random(0).shuffle(points)
        found = [system]
        for shares in sorted(points, key=lambda shares: -np.abs(shares).min()):
            each = zip(sets, self.coupling_error * np.array(shares), strict=True)
            changed = {pair: pairs[pair] + error for alike, error in each for pair in alike}
            found.append(system.changed(couplings=changed))
        return found

    def each_alone(self) -> dict[str, list[tuple[float, ...]]]:
        """Return the gains at the corners of each range that is stated, by its name."""
        cases: dict[str, list[tuple[float, ...]]] = {}
        if own := self.coil_error:
            cases["coil error"] = list(itertools.product([1 - own, 1 + own], repeat=3))
        if common := self.amplitude_error:
            cases["amplitude error"] = [(1 - common,) * 3, (1 + common,) * 3]
        return cases

    def describe(self) -> str:
        """Say it in a line."""
        sizes = {"a common": self.amplitude_error, "each coil's own": self.coil_error}
        said = [f"{k} gain error of {100 * v:g} %" for k, v in sizes.items() if v]
        if self.coupling_error:
            said.append(f"an error of {self.coupling_error:g} Hz in each coupling")
        return " and ".join(said)

    def rows(self) -> list[tuple[str, str]]:
        """Return the (label, text) lines for a pulse's summary."""
        rows = []
        if own := 100 * self.coil_error:
            rows.append(("Coil error", f"any gains within {own:g} %, each coil on its own"))
        if common := 100 * self.amplitude_error:
            text = f"one common error of all coils, within {common:g} %"
            warning = "; against independent errors it can be worse than nothing (see --coil-error)"
            rows.append(("Amplitude error", text if own else text + warning))
        if hertz := self.coupling_error:
            rows.append(("Coupling error", f"each coupling within {hertz:g} Hz, on its own"))
        return rows


def error_range(value: object, name: str) -> float:
    """Check the fraction by which a gain may err."""
    fraction = 0.0 if value is None else positive_si(value, "fraction", name, or_zero=True)
    if fraction > 0.2:
        raise InputError(f"{name}: {value!r} is over 20 %. Write it like 2%.")
    return fraction
