"""What an infidelity means for a signal, in the commands that score any waveform."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from spintoc.goals.goal import Goal


def value_report(
    goal: "Goal | None", infidelity: float, where: str
) -> tuple[dict[str, float], list[tuple[str, str]]]:
    """Return a signal's value as data and as rows; `where` says how it was found."""
    from spintoc.sim.signal_goal import SignalGoal

    if not isinstance(goal, SignalGoal):
        return {}, []
    value, span = goal.value(infidelity), f"{goal.written(goal.least)} to {goal.written(goal.most)}"
    return {"value": value}, [
        ("Value", f"{goal.written(value)} ({where})"),
        ("", f"each infidelity below is the share still missing of its range, {span}"),
    ]
