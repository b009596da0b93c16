"""Orders of square pulses, and the random changes by which the search breeds them.

The lengths of a given order are found by descent, but the order itself is discrete.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

_Option = TypeVar("_Option")

PAUSE: tuple[float, ...] = (0.0, 0.0, 0.0)
_SEED_LENGTH = 0.05  # radians, of a pulse that is put in for the descent to grow


class Slot(NamedTuple):
    """A square pulse at full field on one coil, or a pause."""

    field: tuple[float, ...]
    length: float


Order: TypeAlias = list[Slot]


class Breeder:
    """Makes orders from the `fields` of the coils, each with both signs.

    With `pauses`, as where a coupling acts, a pause of free length surrounds each pulse.
    """

    def __init__(self, fields: list[tuple[float, ...]], *, pauses: bool) -> None:
        self._fields = fields
        self._pauses = pauses
        self.rng = np.random.default_rng(0)

    def random(self, count: int, driven: float, waiting: float) -> Order:
        """Return `count` pulses that take `driven` radians, with `waiting` radians between them."""
        # A higher power makes a few pulses long, as the optimum for similar spins often has them.
        lengths = self.rng.uniform(0.1, 1, count) ** self._pick([1, 2, 4])
        lengths *= driven / lengths.sum()
        waits = self.rng.dirichlet(np.full(count + 1, 0.3)) * waiting * self._pauses
        order, field = [Slot(PAUSE, waits[-1])], PAUSE
        for length, wait in zip(lengths.tolist(), waits.tolist(), strict=False):
            field = self._on_another_coil(field)
            order += [Slot(field, length), Slot(PAUSE, wait)]
        return self.with_count(order, count)

    def mutated(self, parent: Order, count: int) -> Order:
        """Return an order of `count` pulses with one change, and all lengths shaken."""
        order = list(parent)
        change = self._pick([self._unwind, self._unwind, self._reorder, self._split, self._recoil])
        change(order)
        return self.shaken(order, count)

    def shaken(self, order: Order, count: int) -> Order:
        """Return an order of `count` pulses with all lengths changed a little."""
        shakes = self.rng.normal(0, 0.15, len(order)).tolist()
        order = [
            Slot(slot.field, abs(slot.length + shake)) if slot.length else slot
            for slot, shake in zip(order, shakes, strict=True)
        ]
        return self.with_count(order, count)

    def with_count(self, order: Order, count: int) -> Order:
        """Return exactly `count` pulses. Short ones are likeliest to go; new ones start small."""
        order = merged(order)
        while len(pulses := _pulses(order)) > count:
            odds = self.rng.uniform(0, 1, len(pulses)) ** 1.5
            del order[pulses[int(np.argmin(odds * [order[k].length for k in pulses]))]]
            order = merged(order)
        for _ in range(count - len(pulses)):
            place = self._pick(range(len(order) + 1))
            before = order[place - 1].field if place else PAUSE
            order.insert(place, Slot(self._on_another_coil(before), _SEED_LENGTH))
        if not self._pauses:
            return order
        spaced = [Slot(PAUSE, 0.0)]
        for slot in order:
            if slot.field == PAUSE:
                spaced[-1] = Slot(PAUSE, spaced[-1].length + slot.length)
            else:
                spaced += [slot, Slot(PAUSE, 0.0)]
        return spaced

    def _unwind(self, order: Order) -> None:
        """Take a whole turn of the fastest spin off a pulse, and perhaps give it to another."""
        long = [k for k in _pulses(order) if order[k].length > _whole_turn(order[k])]
        if not long:
            self._split(order)
            return
        for k, sign in [
            (self._pick(long), -1),
            (self._pick(_pulses(order)), self.rng.random() < 0.6),
        ]:
            order[k] = Slot(order[k].field, order[k].length + sign * _whole_turn(order[k]))

    def _reorder(self, order: Order) -> None:
        """Reverse a run of slots, move its last to the front, or turn it half round an axis."""
        first, last = sorted([self._pick(range(len(order))), self._pick(range(len(order)))])
        run = order[first : last + 1]
        signs = self._pick([(1, -1, -1), (-1, 1, -1), (-1, -1, 1)])
        turned = [Slot(tuple(np.multiply(field, signs).tolist()), length) for field, length in run]
        order[first : last + 1] = self._pick([run[::-1], run[-1:] + run[:-1], turned])

    def _split(self, order: Order) -> None:
        """Put a new pulse beside a slot or into it."""
        k = self._pick(range(len(order)))
        field, length = order[k]
        share = self._pick([0.0, 1.0, self.rng.random(), self.rng.random()])
        usual = sum(order[k].length for k in _pulses(order)) / len(_pulses(order))
        new = Slot(self._on_another_coil(field), self.rng.uniform(0.05, 1) * usual)
        order[k : k + 1] = [Slot(field, share * length), new, Slot(field, (1 - share) * length)]

    def _recoil(self, order: Order) -> None:
        """Give a pulse any coil and sign, and another length."""
        k = self._pick(_pulses(order))
        order[k] = Slot(self._pick(self._fields), order[k].length * self.rng.uniform(0.3, 1.5))

    def _on_another_coil(self, field: tuple[float, ...]) -> tuple[float, ...]:
        others = [
            each for each in self._fields if not any(map(math.prod, zip(each, field, strict=True)))
        ]
        return self._pick(others or self._fields)

    def _pick(self, options: Sequence[_Option]) -> _Option:
        return options[int(self.rng.random() * len(options))]


def merged(order: Order) -> Order:
    """Drop the slots of no length, and join neighbours with the same field."""
    least = 1e-9 * sum(slot.length for slot in order)
    joined: Order = []
    for field, length in order:
        if length <= least:
            continue
        if joined and joined[-1].field == field:
            length += joined.pop().length
        joined.append(Slot(field, length))
    return joined


def _pulses(order: Order) -> list[int]:
    return [k for k, slot in enumerate(order) if slot.field != PAUSE]


def _whole_turn(pulse: Slot) -> float:
    """Return the length in which a pulse turns the fastest spin by 360 degrees."""
    return math.pi / abs(sum(pulse.field))
