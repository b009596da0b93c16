"""Goals and delays, one after another."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any, ClassVar

from spintoc.algebra import su2
from spintoc.algebra.angular_momentum import powers
from spintoc.algebra.spin_blocks import Blocks
from spintoc.aliases import Complexes
from spintoc.errors import InputError
from spintoc.goals.gate import GateGoal
from spintoc.goals.goal import FreeEvolution, Goal, goal_from_data
from spintoc.goals.operation import Operation
from spintoc.units import format_si, positive_si, whole_number
from spintoc.waveforms.train import MAX_REPEATS, power

_STEPS_DESCRIBED = 6


@dataclass(frozen=True, eq=False)
class SequenceGoal(Operation):
    """Operations and delays in seconds, first to last, `repeat` times; not delays alone.

    The couplings that act in a delay are those of whichever sample it is played on.
    """

    kind: ClassVar[str] = "sequence"

    steps: tuple[Operation | float, ...]
    repeat: int = 1

    @classmethod
    def of(cls, parts: Iterable[Goal | float], repeat: int = 1) -> "SequenceGoal":
        """Chain parts, unpacking those that are sequences themselves."""
        steps: list[Operation | float] = []
        for part in parts:
            if isinstance(part, SequenceGoal) and part.repeat == 1:
                steps += part.steps
            elif (isinstance(part, Operation) and not part.ignored) or not isinstance(part, Goal):
                steps.append(part)
            else:
                raise InputError(f"A goal of kind {part.kind!r} cannot be a step of a sequence.")
        if len({step.spin_count for step in steps if isinstance(step, Operation)}) != 1:
            raise InputError("A sequence needs at least one pulse, and the same spins for all.")
        return cls(tuple(steps), whole_number(repeat, "repeat", 1, MAX_REPEATS))

    @property
    def spin_count(self) -> int:
        """That of every step."""
        return self._operations[0].spin_count

    @property
    def gates(self) -> Complexes | None:
        """Each spin's gates multiplied up, as uncoupled spins see them."""
        each = [step.gates for step in self._operations]
        factors = [gates for gates in each if gates is not None]
        if len(factors) < len(each):
            return None
        once: Complexes = reduce(lambda total, gates: gates @ total, factors)
        return (
            once if self.repeat == 1 else su2.to_matrix(powers(su2.from_matrix(once), self.repeat))
        )

    @property
    def labels(self) -> list[Hashable]:
        """What every step asks of each spin."""
        return list(zip(*(step.labels for step in set(self._operations)), strict=True))

    def operator(self, blocks: Blocks, free: FreeEvolution | None = None) -> Complexes:
        """Multiply the steps out."""
        if free is None and (gates := self.gates) is not None:
            return GateGoal(gates).operator(blocks)

        @lru_cache(maxsize=64)
        def matrix(step: Operation | float) -> Complexes:
            if isinstance(step, Operation):
                return step.operator(blocks, free)
            return free(step) if free else blocks.identity

        def then(first: Complexes, second: Complexes) -> Complexes:
            return blocks.times(second, first)

        return blocks.polished(power(reduce(then, map(matrix, self.steps)), self.repeat, then))

    def describe(self, names: Sequence[str]) -> str:
        """List the first steps."""
        texts = [
            step.describe(names) if isinstance(step, Goal) else f"wait {format_si(step, 's')}"
            for step in self.steps[:_STEPS_DESCRIBED]
        ]
        more = len(self.steps) - len(texts)
        text = " | ".join(texts + [f"{more} more step(s)"] * bool(more))
        return text if self.repeat == 1 else f"{self.repeat} times ({text})"

    def to_data(self) -> dict[str, Any]:
        """Return each distinct operation once, and the steps as their indices or as delays."""
        distinct = {step: index for index, step in enumerate(dict.fromkeys(self._operations))}
        return {
            "kind": self.kind,
            "goals": [step.to_data() for step in distinct],
            "steps": [
                {"goal": distinct[step]} if isinstance(step, Operation) else {"delay_s": step}
                for step in self.steps
            ],
        } | ({"repeat": self.repeat} if self.repeat > 1 else {})

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "SequenceGoal":
        """Check every step."""
        goals = dict(enumerate(map(goal_from_data, data["goals"])))
        steps = (
            goals[step["goal"]]
            if "goal" in step
            else positive_si(step["delay_s"], "time", "delay_s", or_zero=True)
            for step in data["steps"]
        )
        return cls.of(steps, data.get("repeat", 1))

    def onto(self, sources: Sequence[int]) -> "SequenceGoal":
        """Map every operation."""
        mapped = {step: step.onto(sources) for step in set(self._operations)}
        steps = (mapped[s] if isinstance(s, Operation) else s for s in self.steps)
        return self.of(steps, self.repeat)

    @property
    def _operations(self) -> list[Operation]:
        return [step for step in self.steps if isinstance(step, Operation)]
