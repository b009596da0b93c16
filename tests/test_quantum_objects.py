"""QuTiP's and Qiskit's objects are read by their kind and dimensions, or refused."""

import numpy as np
import pytest
import qutip

import spintoc
from spintoc import InputError, SpinSystem, SpintocWarning, Waveform, sim
from spintoc.goals.parsing import gate_goal, state_goal

PAIR, WITH_DEUTERON = SpinSystem("1H,13C"), SpinSystem("1H,2H")
IDLE = Waveform(np.zeros((1, 3)), 1e6)
PLUS_Y = (qutip.basis(2, 0) + 1j * qutip.basis(2, 1)).unit()
CNOT = np.eye(4)[[0, 1, 3, 2]]


@pytest.mark.parametrize("state", [PLUS_Y, 3 * PLUS_Y, PLUS_Y.dag(), PLUS_Y.proj()])
def test_a_ket_its_bra_and_its_projector_point_one_way(state):
    assert state_goal(PAIR, [state, "z"], "z,z").starts[0] == pytest.approx([0, 1, 0])


def test_a_spin_one_ket_is_not_three_coordinates():
    tilted = qutip.spin_coherent(1, np.pi / 2, np.pi / 2)
    goal = state_goal(WITH_DEUTERON, ["z", qutip.basis(3, 0)], ["z", tilted.dag()])
    assert goal.starts[1] == pytest.approx([0, 0, 1])
    assert goal.ends[1] == pytest.approx([0, 1, 0])


@pytest.mark.parametrize(
    ("states", "cause"),
    [
        ([qutip.basis(3, 0), "z"], "dims"),
        (["z", PLUS_Y], "dims"),
        (["z", qutip.basis(3, 1)], "pure state"),
        ([qutip.qeye(2) / 2, "z"], "pure state"),
        ([qutip.sigmaz(), "z"], "pure state"),
        ([0 * PLUS_Y, "z"], "zero"),
        ([qutip.operator_to_vector(PLUS_Y.proj()), "z"], "vector_to_operator"),
        (PLUS_Y & qutip.basis(3, 0), "ptrace"),
    ],
)
def test_what_is_no_direction_is_refused(states, cause):
    with pytest.raises(InputError, match=cause):
        state_goal(WITH_DEUTERON, states, "z,z")


@pytest.mark.parametrize(
    ("gate", "cause"),
    [
        (qutip.to_super(qutip.sigmax()), "superoperator"),
        (qutip.sigmax() & qutip.qeye(3), r"dims \[\[2, 3\], \[2, 3\]\]"),
        (PLUS_Y.proj() & PLUS_Y.proj(), "a state"),
        (PLUS_Y & PLUS_Y, "a state"),
    ],
)
def test_what_is_no_gate_is_refused_at_every_door(gate, cause):
    for call in (
        lambda: spintoc.design("1H,13C", gate, "100uT"),
        lambda: spintoc.solve(0.25, gate),
        lambda: spintoc.solve_many(0.25, [gate], ["I"]),
        lambda: gate_goal(PAIR, [gate, "I"]),
    ):
        with pytest.raises(InputError, match=cause):
            call()


def test_a_joint_gate_has_the_samples_dims():
    gate = qutip.sigmax() & qutip.qeye(3)
    assert np.allclose(gate_goal(WITH_DEUTERON, gate).matrix, gate.full())
    assert np.allclose(gate_goal(SpinSystem("23Na"), qutip.Qobj(CNOT)).matrix, CNOT)
    with pytest.raises(InputError, match="dims"):
        gate_goal(WITH_DEUTERON, qutip.qeye(3) & qutip.sigmax())
    with pytest.raises(InputError, match="dims"):
        gate_goal(SpinSystem("23Na"), qutip.sigmax() & qutip.qeye(2))


def test_a_gate_made_from_a_bare_array_is_read_with_a_warning():
    with pytest.warns(SpintocWarning, match="those of one spin"):
        assert np.allclose(gate_goal(PAIR, qutip.Qobj(CNOT)).matrix, CNOT)


def test_the_samples_state():
    ket = PLUS_Y & qutip.basis(3, 0)
    for state in (ket, ket.dag(), ket.proj()):
        assert np.allclose(sim.evolve(WITH_DEUTERON, IDLE, state), ket.proj().full())
    swapped = ket.permute([1, 0]).proj()
    with pytest.raises(InputError, match="dims"):
        sim.evolve(WITH_DEUTERON, IDLE, swapped)
    with pytest.raises(InputError, match="dims"):
        sim.read_polarisations(WITH_DEUTERON, [swapped])
    with pytest.raises(InputError, match="superoperator"):
        sim.evolve(PAIR, IDLE, qutip.to_super(qutip.sigmax()))
    with pytest.warns(SpintocWarning, match="those of one spin"):
        sim.evolve(PAIR, IDLE, qutip.qeye(4) / 4)


class Operator:
    """What spintoc sees of Qiskit's Operator, Statevector and DensityMatrix."""

    def __init__(self, data):
        self.data, self.num_qubits = np.array(data), len(data).bit_length() - 1

    def __array__(self, dtype=None, copy=None):
        return self.data.astype(dtype or complex)

    def reverse_qargs(self):
        raise AssertionError("this would undo the user's own")


def test_qiskits_order_is_not_taken_for_ours():
    assert np.allclose(gate_goal(PAIR, [Operator(CNOT[2:, 2:]), "I"]).gates[0], CNOT[2:, 2:])
    assert state_goal(PAIR, [Operator([0, 1]), "z"], "z,z").starts[0] == pytest.approx([0, 0, -1])
    for call in (
        lambda: gate_goal(PAIR, Operator(CNOT)),
        lambda: spintoc.solve(0.25, Operator(CNOT)),
        lambda: sim.evolve(PAIR, IDLE, Operator(np.diag([0, 1, 0, 0]))),
    ):
        with pytest.raises(InputError, match="reverse_qargs"):
            call()
