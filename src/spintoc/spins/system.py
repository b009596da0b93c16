"""A molecule's spins, with their couplings and surroundings."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spintoc.algebra.angular_momentum import levels
from spintoc.algebra.gates import as_gates, count_gates
from spintoc.algebra.spin_blocks import MAX_LEVELS, Blocks, blocks_of
from spintoc.aliases import (
    Complexes,
    Floats,
    GatesLike,
    OneOrEach,
    QuantitiesLike,
    QuantityLike,
    SpinsLike,
)
from spintoc.errors import InputError
from spintoc.spins.nuclei import MAX_SPINS, Spin, as_groups, group_species, group_text
from spintoc.spins.presets import SAMPLES
from spintoc.units import format_si, positive_si, several, si_array, to_si

_MOST_ENTRIES = 2 * MAX_LEVELS**2  # in all blocks together


@dataclass(frozen=True, eq=False, init=False, repr=False)
class SpinSystem:
    """Spins I with H = -sum gamma_i B.I_i + sum 2 pi J_ij I_i.I_j; for spin 1/2, I = sigma/2.

    Args:
        spins: species, as a list, as text ('1H,13C'), or as a mapping from names to species.
            An entry such as '9 x 1H' is a group of equivalent spins.
        couplings: J in hertz. One value couples every two spins of different species; a
            mapping has pairs of the entries' names or indices as keys.
        residual_field: the static field (Bx, By, Bz) in tesla.
        relaxation_time: seconds in which a spin's polarisation shrinks by e; one value, or one
            per entry or per spin. Zero field has no preferred axis, so it is both T1 and T2.

    The attributes list every spin one by one, but for `entries` and `pairs`.
    """

    spins: tuple[Spin, ...]
    names: tuple[str, ...]
    couplings: Floats  # (n, n), symmetric
    residual_field: Floats  # (3,)
    relaxation_time: Floats  # (n,), infinite for none
    entries: dict[str, tuple[Spin, int]]  # the species and the count under each name given

    def __init__(
        self,
        spins: SpinsLike,
        couplings: QuantitiesLike | Mapping[Any, QuantityLike] | None = None,
        *,
        residual_field: QuantitiesLike = (0.0, 0.0, 0.0),
        relaxation_time: OneOrEach | None = None,
    ) -> None:
        groups = as_groups(spins)
        counts = [count for _, count in groups]
        if not 1 <= sum(counts) <= MAX_SPINS:
            raise InputError(
                f"There are {sum(counts)} spins. The simulator takes 1 to {MAX_SPINS}. Leave out "
                "the most weakly coupled ones."
            )
        numbered = (f"{spin.name}_{index + 1}" for index, (spin, _) in enumerate(groups))
        labels = map(str, spins if isinstance(spins, Mapping) else numbered)
        entries = dict(zip(labels, groups, strict=True))
        owners = np.repeat(np.arange(len(groups)), counts)
        matrix = _coupling_matrix(entries, couplings)[owners][:, owners]
        np.fill_diagonal(matrix, 0.0)
        static = si_array(residual_field, "field", "residual_field")
        if static.shape != (3,):
            raise InputError("residual_field: give three values, for x, y and z.")
        self.__dict__.update(
            spins=tuple(groups[owner][0] for owner in owners),
            names=tuple(
                name if count == 1 else f"{name}[{k + 1}]"
                for name, (_, count) in entries.items()
                for k in range(count)
            ),
            couplings=matrix,
            residual_field=np.array(static),
            relaxation_time=_relaxation_times(relaxation_time, counts),
            entries=entries,
        )
        self.blocks()

    @classmethod
    def preset(cls, name: str) -> "SpinSystem":
        """Return a sample such as 'formic acid' or 'trimethyl phosphate'; see docs/samples.md."""
        key = " ".join(str(name).lower().replace("_", " ").replace("-", " ").split())
        key = key.replace("labeled", "labelled")
        key = key.removeprefix("15n " if key.endswith("pyridine") else "13c ")
        if key not in SAMPLES:
            raise InputError(f"There is no sample {name!r}. Choose {' or '.join(SAMPLES)}.")
        return cls(*SAMPLES[key])

    def __len__(self) -> int:
        return len(self.spins)

    def __repr__(self) -> str:
        spins = (f"{n} x " * (n > 1) + spin.name for spin, n in self.entries.values())
        couplings = (f", J({a}, {b}) = {format_si(j, 'Hz')}" for (a, b), j in self.pairs.items())
        return f"SpinSystem({', '.join(spins)}{''.join(couplings)})"

    @property
    def gammas(self) -> Floats:
        """Gyromagnetic ratios in rad/(s T), (n,)."""
        return np.array([spin.gamma for spin in self.spins])

    @property
    def spin_numbers(self) -> tuple[float, ...]:
        """Each spin's 1/2, 1, 3/2 and so on."""
        return tuple(spin.spin for spin in self.spins)

    @property
    def owners(self) -> list[str]:
        """The name of the entry that each spin belongs to."""
        return [name for name, (_, count) in self.entries.items() for _ in range(count)]

    @property
    def dimension(self) -> int:
        """The number of levels, d."""
        return math.prod(map(levels, self.spin_numbers))

    @property
    def pairs(self) -> dict[tuple[str, str], float]:
        """The non-zero couplings in hertz, by pair of the entries' names."""
        names, counts = list(self.entries), [count for _, count in self.entries.values()]
        last = np.cumsum(counts) - 1
        between = np.triu(self.couplings[last - counts + 1][:, last])
        return {(names[i], names[j]): float(between[i, j]) for i, j in np.argwhere(between)}

    def changed(self, **changes: Any) -> "SpinSystem":
        """Return a copy with some of the constructor's arguments replaced."""
        arguments: dict[str, Any] = {
            "spins": {
                name: spin if count == 1 else group_text(spin, count)
                for name, (spin, count) in self.entries.items()
            },
            "couplings": self.pairs,
            "residual_field": self.residual_field,
            "relaxation_time": self.relaxation_time,
        }
        return SpinSystem(**arguments | changes)

    def subset(self, indices: Sequence[int]) -> "SpinSystem":
        """Return the spins of these indices, one by one and in this order; without relaxation."""
        pairs = indexed_pairs(self.couplings[np.ix_(indices, indices)])
        spins = [self.spins[index] for index in indices]
        return SpinSystem(spins, pairs, residual_field=self.residual_field)

    def sources(self, count: int) -> list[int] | None:
        """Say which of `count` values each spin takes: one per spin, per entry or per species."""
        if count == len(self):
            return list(range(count))
        if count == len(self.entries):
            return [k for k, (_, many) in enumerate(self.entries.values()) for _ in range(many)]
        species, kinds = group_species(self.spins)
        return kinds if count == len(species) else None

    def gates_for(self, gates: GatesLike) -> Complexes:
        """Return one gate per spin, (n, 2, 2), from one per spin, per entry or per species."""
        count = count_gates(gates)
        if (sources := self.sources(count)) is None:
            return as_gates(gates, len(self.entries))[self.sources(len(self.entries))]
        return as_gates(gates, count)[sources]

    def blocks(self, labels: Sequence[Hashable] | None = None) -> Blocks:
        """Return the blocks of total spin, with all equivalent spins of one label grouped.

        Equivalent spins have one species, relaxation time and coupling to each other spin. Those
        above 1/2 are grouped only if they do not relax, which would link different totals.
        """
        kinds = list(zip(self.spins, self.relaxation_time, labels or self.spins, strict=True))
        groups: list[list[int]] = []
        for index, kind in enumerate(kinds):
            alone = self.spins[index].spin > 0.5 and self.relaxation_time[index] < math.inf
            for group in [] if alone else groups:
                differing = set(np.flatnonzero(self.couplings[index] != self.couplings[group[0]]))
                if kind == kinds[group[0]] and differing <= {index, group[0]}:
                    group.append(index)
                    break
            else:
                groups.append([index])
        blocks = blocks_of(self.spin_numbers, tuple(map(tuple, groups)))
        if blocks.largest > MAX_LEVELS or blocks.size > _MOST_ENTRIES:
            raise InputError(
                f"These {len(self)} spins are too many: their largest block of total spin has "
                f"{blocks.largest:,} levels, and all blocks have {blocks.size:,} entries. The "
                f"limits are {MAX_LEVELS} and {_MOST_ENTRIES:,}, as for 1 to 8 spins of 1/2 that "
                "all differ. Leave out the most weakly coupled spins, or treat equivalent ones "
                "alike, as in '9 x 1H'. Spins above 1/2 form a group only if they do not relax."
            )
        return blocks


def as_system(value: object) -> SpinSystem:
    """Return a sample, or that of a set-up."""
    system = getattr(value, "system", value)
    if not isinstance(system, SpinSystem):
        raise InputError(
            f"system: a {type(value).__name__} is not a SpinSystem. Make one, as in "
            "SpinSystem('1H,13C', '221.9Hz') or SpinSystem.preset('formic acid'), and check the "
            "order of the arguments."
        )
    return system


def indexed_pairs(couplings: Floats) -> dict[tuple[int, int], float]:
    """Return the non-zero couplings of an (n, n) matrix, by pair of indices."""
    return {(i, j): float(couplings[i, j]) for i, j in np.argwhere(np.triu(couplings)).tolist()}


def _relaxation_times(given: Any, counts: list[int]) -> Floats:
    if not isinstance(given, str) and np.iterable(getattr(given, "magnitude", given)):
        given = list(given)
    each = isinstance(given, list) and len(given) == sum(counts)
    times = [
        math.inf if _endless(t) else positive_si(t, "time", "relaxation_time")
        for t in (given if each else several(given, len(counts), "relaxation_time"))
    ]
    return np.repeat(times, 1 if each else counts)


def _endless(time: Any) -> bool:
    size = getattr(time, "magnitude", time)
    return size is None or (isinstance(size, float | str) and size in (math.inf, "none"))


def _coupling_matrix(entries: dict[str, tuple[Spin, int]], couplings: Any) -> Floats:
    """Return J between the entries, and on the diagonal that within a group."""
    spins, counts = zip(*entries.values(), strict=True)
    if not isinstance(couplings, Mapping):
        gammas = np.array([spin.gamma for spin in spins])
        hertz = 0.0 if couplings is None else to_si(couplings, "frequency", "coupling")
        return hertz * (gammas[:, None] != gammas)
    matrix = np.zeros((len(spins), len(spins)))
    index: dict[Any, int] = {key: i for i, name in enumerate(entries) for key in (i, name)}
    for pair, value in couplings.items():
        ends = [index.get(key) for key in pair] if isinstance(pair, tuple) else []
        first, second = ends if len(ends) == 2 else (None, None)
        if first is None or second is None or (first == second and counts[first] == 1):
            raise InputError(f"couplings: {pair!r} is not two of the spins {', '.join(entries)}.")
        if matrix[first, second]:
            raise InputError(f"couplings: {pair!r} is given twice. Keep one.")
        hertz = to_si(value, "frequency", f"coupling {pair[0]}-{pair[1]}")
        matrix[first, second] = matrix[second, first] = hertz
    return matrix
