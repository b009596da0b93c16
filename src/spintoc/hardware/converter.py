"""The levels of a digital-to-analogue converter."""

from dataclasses import dataclass

import numpy as np

from spintoc.aliases import Floats
from spintoc.hardware.chain import dead_zone


@dataclass(frozen=True, eq=False)
class Converter:
    """`bits` spread evenly over a fixed range, as the fields that they ask for.

    Attributes:
        full_scale: the field of the largest code on each axis, were there no diodes; (3,).
        drop: the field that the diodes take off, (3,).
    """

    bits: int
    full_scale: Floats
    drop: Floats

    @property
    def step(self) -> Floats:
        """Tesla between two levels, (3,)."""
        return self.full_scale / (2 ** (self.bits - 1) - 1)

    def highest_within(self, limits: Floats) -> tuple[float, ...]:
        """Return the field of each coil's highest level within its limit; (3,) in tesla."""
        codes = np.floor((np.minimum(limits, 1e30) + self.drop) / (self.step + 1e-300) + 1e-9)
        return tuple(np.maximum(codes * self.step - self.drop, 0.0).tolist())

    def rounded(self, field: Floats, *, carry: bool = False) -> Floats:
        """Return the nearest levels to samples (n, 3); those beyond the range keep their size.

        With `carry`, each sample's error passes to the next, which keeps the field's area.
        """
        step = np.where(self.step > 0, self.step, 1e-300)
        exact = np.where(self.step > 0, field + np.sign(field) * self.drop, 0.0) / step
        codes = np.round(exact)
        if carry:
            codes += np.diff(np.round(np.cumsum(exact - codes, axis=0)), axis=0, prepend=0.0)
        return np.where(self.step > 0, dead_zone(codes * step, self.drop), field) + 0.0
