import numpy as np
import pytest
import qutip
from oracles import SIGMA, kron, rot
from scipy.linalg import expm
from scipy.stats import unitary_group

from spintoc import InputError, SpinSystem
from spintoc.algebra.spin_blocks import ungrouped
from spintoc.goals.goal import goal_from_data
from spintoc.goals.parsing import gate_goal, state_goal
from spintoc.goals.speed_limit import canonical_coordinates, least_coupling_time

PAIR = SpinSystem("1H,13C")
XX_YY_ZZ = np.array([np.kron(s, s) for s in SIGMA])


def dressed(c, rng):
    before, after = (kron(unitary_group.rvs(2, 2, random_state=rng)) for _ in range(2))
    return np.exp(1j * rng.normal()) * after @ expm(-1j * np.tensordot(c, XX_YY_ZZ, 1)) @ before


def makhlin(gate):
    """The local invariants of Makhlin (2002), which need no magic basis in this form."""
    m = gate.T @ XX_YY_ZZ[1] @ gate @ XX_YY_ZZ[1]
    return np.array([np.trace(m) ** 2 / 16, (np.trace(m) ** 2 - np.trace(m @ m)) / 4]) / (
        np.linalg.det(gate)
    )


def test_canonical_coordinates_undo_a_known_construction(rng):
    for _ in range(200):
        c = np.sort(rng.uniform(0, np.pi / 4, 3))[::-1] * [1, 1, rng.choice([-1, 1])]
        np.testing.assert_allclose(canonical_coordinates(dressed(c, rng)), c, atol=1e-12)


def test_canonical_coordinates_have_the_invariants_of_random_gates(rng):
    for gate in unitary_group.rvs(4, 200, random_state=rng):
        c = canonical_coordinates(gate)
        assert np.pi / 4 >= c[0] >= c[1] >= abs(c[2])
        np.testing.assert_allclose(makhlin(dressed(c, rng)), makhlin(gate), atol=1e-12)


@pytest.mark.parametrize("hertz", [221.9, -221.9])
@pytest.mark.parametrize(
    ("name", "cycles"), [("CNOT", 0.5), ("cz", 0.5), ("SWAP", 0.5), ("iSWAP", 1)]
)
def test_known_coupling_times(name, cycles, hertz):
    assert gate_goal(PAIR, name).coupling_time(hertz, 0) == pytest.approx(cycles / 221.9)


@pytest.mark.slow
@pytest.mark.parametrize("hertz", [100.0, -100.0])
def test_nothing_reached_beats_the_coupling_time(hertz, rng):
    """Free evolution with instant gates between, and then a miss, is never under the bound."""
    ratios = []
    for _ in range(300):
        waits, gate = rng.uniform(0, 1.5e-3, rng.integers(1, 4)), np.eye(4)
        for wait in waits:
            gate = dressed(np.full(3, np.pi / 2 * hertz * wait), rng) @ gate
        missed = expm(-1j * np.tensordot(0.02 * rng.normal(size=3), XX_YY_ZZ, 1)) @ gate
        infidelity = 1 - abs(np.vdot(missed, gate) / 4) ** 2
        ratios.append(least_coupling_time(missed, hertz, infidelity) / waits.sum())
    assert 0.98 < max(ratios) <= 1


def test_the_wrong_sign_of_the_coupling_takes_three_times_as_long(rng):
    gate = dressed(np.full(3, 0.1), rng)
    assert least_coupling_time(gate, -50) == pytest.approx(3 * least_coupling_time(gate, 50))
    assert least_coupling_time(gate, 50) == pytest.approx(0.1 / (25 * np.pi))


def chance(unitary, start, end):
    reached = qutip.Qobj(unitary, dims=[[2, 2]] * 2)
    return qutip.expect(end, reached * start * reached.dag())


def process_fidelity_on_the_first(unitary, gate):
    u, total = qutip.Qobj(unitary, dims=[[2, 2]] * 2), 0
    for pauli in (np.eye(2), *SIGMA):
        after = (u * (qutip.Qobj(pauli) & qutip.qeye(2) / 2) * u.dag()).ptrace(0).full()
        total += np.trace(gate @ pauli @ gate.conj().T @ after).real / 8
    return total


UP, RIGHT, ONE = qutip.fock_dm(2, 0), (qutip.qeye(2) + qutip.sigmay()) / 2, qutip.qeye(2)
SCORES = [
    (state_goal(PAIR, "z,y", "-z,z"), lambda u: chance(u, UP & RIGHT, (ONE - UP) & UP)),
    (state_goal(PAIR, "z,z", "0:2:0,any"), lambda u: chance(u, UP & UP, RIGHT & ONE)),
    (state_goal(PAIR, "any,z", ["any", [1, 1j]]), lambda u: chance(u, ONE / 2 & UP, ONE & RIGHT)),
    (gate_goal(PAIR, "x90,any"), lambda u: process_fidelity_on_the_first(u, rot("x", 90))),
    (gate_goal(PAIR, "CZ"), lambda u: abs(np.diag(u) @ [1, 1, 1, -1] / 4) ** 2),
]


@pytest.mark.parametrize(("goal", "fidelity"), SCORES)
def test_scores_and_residuals_agree_with_qutip_after_storing(goal, fidelity, rng):
    goal, unitary = goal_from_data(goal.to_data()), unitary_group.rvs(4, random_state=rng)
    assert goal.infidelity(unitary[None])[0] == pytest.approx(1 - fidelity(unitary))
    left, right, free = goal.residual()
    block = left.conj().T @ unitary @ right
    square = np.vdot(block, block).real - sum(abs(np.vdot(part, block)) ** 2 for part in free)
    assert square == pytest.approx(1 - fidelity(unitary))


def test_relaxation_costs_a_state_half_of_what_is_lost():
    goal = state_goal(PAIR, "z,z", "z,any")
    assert goal.score(ungrouped((0.5, 0.5)), np.eye(4).reshape(1, 16), -np.log([0.9, 0.3]))[
        0
    ] == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("start", "end", "message"),
    [
        ("z", "x", "one per spin"),
        ("z,z", "w,z", "not a direction"),
        ("z,z", "0:0:0,z", "not a direction"),
        ("z,z", "nan:0:1,z", "not a direction"),
        ("z,z", [[1j, 0, 0], "z"], "not a direction"),
        ("any,z", "z,z", "where it starts"),
        ("z,z", "any,any", "nothing to do"),
        (3, "z,z", "one direction per spin"),
    ],
)
def test_bad_states_are_refused(start, end, message):
    with pytest.raises(InputError, match=message):
        state_goal(PAIR, start, end)
