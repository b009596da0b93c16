"""Problems that a symmetry turns into one another, and the one of them that is searched.

A search from random starts ends differently for each of them. So it is always run on the same
one, and the length does not depend on how the spins or the axes happen to be named. Twins have

- their spins in another order;
- the axes turned into one another, by one of a cube's 24 rotations R, so that B becomes R B;
- time reversed, so that B(t) becomes -B(T - t). That undoes each spin's gate, even beside
  couplings, but a drive chain with lags knows the direction of time.
"""

import itertools
from dataclasses import dataclass, field, replace

import numpy as np

from spintoc.aliases import Floats
from spintoc.goals.goal import Goal
from spintoc.pulses.problem import Problem
from spintoc.spins.system import SpinSystem

_SIGNED = (
    np.eye(3)[list(axes)] * signs
    for axes in itertools.permutations(range(3))
    for signs in itertools.product((1, -1), repeat=3)
)
_CUBE = [turn + 0.0 for turn in _SIGNED if np.linalg.det(turn) > 0]  # the identity comes first


@dataclass(frozen=True, eq=False)
class Twin:
    """The problem that was `asked`, the one that is `searched`, and the map between them."""

    asked: Problem
    searched: Problem
    turn: Floats = field(default_factory=lambda: np.eye(3))
    backwards: bool = False

    def as_searched(self, drive: Floats) -> Floats:
        """Return the drive (n, 3) that does for `searched` what this one does for `asked`."""
        return (-drive[::-1] if self.backwards else drive) @ self.turn.T + 0.0

    def as_asked(self, drive: Floats) -> Floats:
        """Undo `as_searched`."""
        return (-drive[::-1] if self.backwards else drive) @ self.turn + 0.0


def standard_twin(problem: Problem) -> Twin:
    """Return the first of a problem's twins, in an order that all of them agree on."""
    setup = problem.setup
    coils = np.array(setup.limits.coils)
    knows_its_twins = problem.goal.twin(np.eye(3), False, problem.is_joint) is not None
    if not knows_its_twins or np.count_nonzero(coils) == 1:  # a lone coil needs no random starts
        return Twin(problem, problem)
    sample, goal = _in_order(problem.sample, problem.goal)

    def bench(choice: tuple[Floats, bool]) -> list[float]:
        turn, backwards = choice
        residual_field = (-1) ** backwards * turn @ sample.residual_field
        return [*coils[abs(turn).argmax(axis=1)], *residual_field + 0.0]

    turns = _CUBE if setup.chain.treats_axes_alike else _CUBE[:1]
    choices = list(itertools.product(turns, [False] if setup.chain.ring_down else [False, True]))
    first = max(map(bench, choices))
    goals = [
        (twin, *choice)
        for choice in choices
        if bench(choice) == first and (twin := goal.twin(*choice, problem.is_joint))
    ]
    goal, turn, backwards = max(goals, key=lambda entry: repr(entry[0].to_data()))
    own_limits = setup.coil_limit and tuple((abs(turn) @ setup.coil_limit).tolist())
    setup = replace(setup, system=sample.changed(residual_field=first[3:]), coil_limit=own_limits)
    return Twin(problem, replace(problem, goal=goal, setup=setup), turn, backwards)


def _in_order(sample: SpinSystem, goal: Goal) -> tuple[SpinSystem, Goal]:
    """Put the spins in the order of their gyromagnetic ratios, the largest first."""
    order = np.argsort(-sample.gammas, kind="stable").tolist()
    if order == sorted(order):
        return sample, goal
    return sample.subset(order), goal.onto(order)
