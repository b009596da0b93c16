"""From the gates or states that users name to a goal."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np

from spintoc.algebra import su2
from spintoc.algebra.angular_momentum import levels, spin_matrices
from spintoc.algebra.gates import as_gates, as_unitary, is_matrix, split_gates
from spintoc.algebra.quantum_objects import (
    gate_entries,
    is_qutip,
    require_known_order,
    state_entries,
)
from spintoc.aliases import Complexes, Floats, GatesLike, MatrixLike
from spintoc.errors import InputError
from spintoc.goals.gate import GateGoal
from spintoc.goals.goal import Goal
from spintoc.goals.states import Direction, StateGoal, unit_direction
from spintoc.goals.unitary import UnitaryGoal
from spintoc.spins.system import SpinSystem

DirectionsLike: TypeAlias = str | Sequence[str | MatrixLike] | Floats  # one for each spin

_JOINT_GATES = {
    "CNOT": np.eye(4)[[0, 1, 3, 2]],
    "CZ": np.diag([1, 1, 1, -1]),
    "SWAP": np.eye(4)[[0, 2, 1, 3]],
    "ISWAP": np.diag([1, 1j, 1j, 1])[[0, 2, 1, 3]],
}
_DIRECTIONS = "Give x, y, z, -x, -y, -z, three numbers such as 1:0:1, or any."


def gate_goal(system: SpinSystem, gates: GatesLike) -> Goal:
    """Return the goal for one gate or `any` per spin or species, or for one gate on all."""
    name = gates.strip().upper() if isinstance(gates, str) else ""
    if (name := "CNOT" if name == "CX" else name) in _JOINT_GATES:
        if system.spin_numbers != (0.5, 0.5):
            raise InputError(f"{name} is a gate on two spins of 1/2, and the sample is {system}.")
        return UnitaryGoal(_JOINT_GATES[name].astype(complex), name)
    size, halves = system.dimension, set(system.spin_numbers) == {0.5}
    require_known_order(gates, "gates")
    if size > 2 and is_qutip(gates) and getattr(gates, "shape", (size, size)) == (size, size):
        gates = gate_entries(gates, [levels(spin) for spin in system.spin_numbers])
    if size > 2 and is_matrix(gates, size):
        matrix = as_unitary(gates, size)
        if halves and len(system) == 2:
            with suppress(InputError):  # unless it is entangling
                return GateGoal(as_gates(gates, 2))
        return UnitaryGoal(matrix, "the matrix given", None if halves else system.spin_numbers)
    items: Any = split_gates(gates) if isinstance(gates, str) else gates
    if not isinstance(items, list | tuple) or not any(map(_is_any, items)):
        return GateGoal(system.gates_for(gates))
    factors = system.gates_for(["I" if _is_any(item) else item for item in items])
    free = _per_spin(system, [_is_any(item) for item in items], "gates")
    return GateGoal(tuple(None if f else gate for f, gate in zip(free, factors, strict=True)))


def state_goal(system: SpinSystem, start: DirectionsLike, end: DirectionsLike) -> StateGoal:
    """Return the goal for one start and one end per spin or species."""
    goal = StateGoal(_directions(system, start, "from"), _directions(system, end, "to"))
    goal.check(system)
    return goal


def _is_any(value: object) -> bool:
    return isinstance(value, str) and value.strip().lower() == "any"


def _per_spin(system: SpinSystem, values: Sequence[Any], name: str) -> list[Any]:
    if (sources := system.sources(len(values))) is None:
        raise InputError(
            f"{name}: there are {len(system)} spins but {len(values)} value(s). Give one per "
            "spin, with any for a spin that does not matter."
        )
    return [values[source] for source in sources]


def _directions(system: SpinSystem, given: Any, name: str) -> tuple[Direction, ...]:
    if is_qutip(given) or hasattr(given, "reverse_qargs"):
        raise InputError(
            f"{name}: this is one state, not one for each spin. Give a list, such as "
            "[state.ptrace(0), state.ptrace(1)] in QuTiP, or directions such as 'z,-z'."
        )
    if not isinstance(given, str | list | tuple | np.ndarray) or not np.iterable(given):
        raise InputError(f"{name}: {given!r} is not one direction per spin. Write it like 'z,-z'.")
    items = re.split("[,;]", given) if isinstance(given, str) else list(given)
    each = zip(_per_spin(system, items, name), system.spin_numbers, strict=True)
    return tuple(_direction(item, spin, name) for item, spin in each)


def _direction(value: Any, spin: float, name: str) -> Direction:
    """Read a name, three numbers, a ket of two amplitudes, or a QuTiP state of this spin."""
    if _is_any(value):
        return None
    require_known_order(value, name)
    if is_qutip(value):
        return _pointing(state_entries(value, [levels(spin)], name), spin, name)
    try:
        if isinstance(value, str):
            text = "".join(value.split()).lower().replace("−", "-")
            if axis := re.fullmatch("([+-]?)([xyz])", text):
                return np.eye(3)["xyz".index(axis[2])] * int(f"{axis[1]}1") + 0.0
            return unit_direction([float(part) for part in text.split(":")])
        numbers = np.ravel(np.asarray(value, dtype=complex))
        if len(numbers) == 2:
            numbers = (numbers.conj() @ su2.PAULI @ numbers).real
        return unit_direction([] if numbers.imag.any() else numbers.real)
    except (TypeError, ValueError):
        raise InputError(f"{name}: {value!r} is not a direction. {_DIRECTIONS}") from None


def _pointing(state: Complexes, spin: float, name: str) -> Direction:
    """Return the direction along which a density matrix has the largest m, if there is one."""
    operators = spin_matrices(spin)
    if state.shape == operators.shape[1:]:
        vector = np.einsum("aij,ji->a", operators, state).real / spin
        ket = np.linalg.eigh(np.tensordot(np.nan_to_num(vector), operators, 1))[1][:, -1]
        if np.allclose(state, np.outer(ket, ket.conj()), rtol=0, atol=1e-4):
            return unit_direction(vector)
    raise InputError(
        f"{name}: the QuTiP object is not the pure state of one spin that points wholly along a "
        "direction. Give such a ket, or a direction such as -z or 1:0:1."
    )
