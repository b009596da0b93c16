"""Joint gates and states, each replayed with SciPy's matrix exponential."""

import numpy as np
import pytest
import qutip
from oracles import SIGMA, hamiltonian, infidelity, kron, play, rot
from scipy.linalg import expm

from spintoc import InputError, design, lab

PAIR, J = ["1H", "13C"], 221.9
CNOT = np.eye(4)[[0, 1, 3, 2]]
KETS = {"z": [1, 0], "-z": [0, 1], "x": [0.5**0.5, 0.5**0.5], "-x": [0.5**0.5, -(0.5**0.5)]}


def reached(pulse, coupling=0.0, **model):
    spins = [spin.name for spin in pulse.spins]
    return play(pulse.waveform.field, pulse.waveform.step, spins, {(0, 1): coupling}, **model)


def missed(unitary, start, end):
    start, end = (kron([KETS[name] for name in names.split(",")]) for names in (start, end))
    return 1 - abs(end @ unitary @ start) ** 2


@pytest.mark.slow
def test_cnot_near_the_speed_limit(tmp_path):
    pulse = design(PAIR, "CNOT", "50uT", coupling=J, sample_rate="1MHz")
    assert infidelity(reached(pulse, J), CNOT) <= 1e-6 and pulse.waveform.peak <= 5e-5
    assert 1 / (2 * J) < pulse.lower_bound < pulse.duration <= 1.02 * 2368e-6
    lab.save_design(tmp_path / "cnot.json", pulse)
    np.testing.assert_array_equal(lab.load_design(tmp_path / "cnot.json").gates, CNOT)


@pytest.mark.slow
@pytest.mark.parametrize(("hertz", "seconds"), [(J, 1 / (2 * J)), (-J, 1 / (2 * J)), (-J, 3e-4)])
def test_a_gate_of_free_evolution_gets_no_field(hertz, seconds):
    gate = expm(-1j * seconds * hamiltonian(PAIR, {(0, 1): hertz})[0])
    pulse = design(PAIR, qutip.Qobj(gate, dims=[[2, 2]] * 2), "100uT", coupling=hertz)
    assert pulse.waveform.peak == 0 and pulse.duration == pytest.approx(seconds, abs=1e-7)
    assert infidelity(reached(pulse, hertz), gate) <= 1e-6


@pytest.mark.parametrize(
    "gates", ["CNOT", "iswap", CNOT, "[[1,0,0,0],[0,1,0,0],[0,0,1,0],[0,0,0,-1]]"]
)
def test_an_entangling_gate_needs_a_coupling(gates):
    with pytest.raises(InputError, match=r"entangling.*--coupling"):
        design(PAIR, gates, "100uT")


@pytest.mark.slow
@pytest.mark.parametrize(("end", "record"), [("-z,z", 47.02035e-6), ("x,z", 30.35151e-6)])
def test_states_in_closed_form(end, record):
    pulse = design(PAIR, from_="z,z", to=end, max_field="500uT")
    assert pulse.kind == "time-optimal" and pulse.duration == pytest.approx(record, rel=1e-3)
    assert missed(reached(pulse), "z,z", end) < 1e-10
    assert 0.999 * pulse.duration <= pulse.lower_bound <= pulse.duration


def test_a_spin_that_does_not_matter_leaves_a_plain_pulse():
    plain = np.pi / (2.6752218708e8 * 5e-4)
    gate = design(["13C", "1H"], "any,y180", "500uT")
    state = design(PAIR, from_="z,z", to="-z,any", max_field="500uT")
    assert gate.duration == pytest.approx(plain) == state.duration
    assert infidelity(play(gate.waveform.field, 1e-7, ["1H"]), rot("y", 180)) < 1e-12
    np.testing.assert_allclose(state.bloch(state.duration)[0], [0, 0, -1], atol=1e-12)


@pytest.mark.slow
def test_states_with_a_coupling_a_rise_time_and_two_coils(tmp_path):
    options = {"coupling": J, "rise_time": 5e-6, "coil_limit": [3e-4, 3e-4, 0]}
    pulse = design(PAIR, from_="z,z", to="x,-z", **options)
    assert missed(reached(pulse, J, rise_time=5e-6), "z,z", "x,-z") <= 1e-6
    assert pulse.lower_bound < pulse.duration < design(PAIR, "y90,y180", **options).duration
    lab.save_design(tmp_path / "states.json", pulse)
    back = lab.load_design(tmp_path / "states.json")
    again = design(back.spins, back.gates, back.max_field, **back.recipe)
    np.testing.assert_array_equal(again.waveform.field, pulse.waveform.field)


@pytest.mark.slow
def test_states_of_three_species():
    pulse = design([*PAIR, "31P"], from_="z,z,z", to="-z,z,x", max_field="500uT")
    assert missed(reached(pulse), "z,z,z", "-z,z,x") <= 1e-6


@pytest.mark.slow
def test_a_gate_on_one_of_two_coupled_spins():
    pulse = design(PAIR, "x90,any", "200uT", coupling=J, sample_rate=2e6)
    unitary, gate = reached(pulse, J), kron([rot("x", 90), np.eye(2)])
    for pauli in SIGMA:
        before = kron([pauli, np.eye(2)])
        kept = np.trace(gate @ before @ gate.conj().T @ unitary @ before @ unitary.conj().T) / 4
        assert kept.real >= 1 - 2e-6


@pytest.mark.parametrize(
    "target", [{}, {"from_": "z,z"}, {"gates": "X,I", "from_": "z,z", "to": "x,z"}]
)
def test_one_target_is_needed(target):
    with pytest.raises(InputError, match="Give one target"):
        design(PAIR, max_field="500uT", **target)


@pytest.mark.slow
def test_a_coupled_spin_of_one():
    pulse = design("1H,2H", "y90,I", "500uT", coupling=43.0, sample_rate=2e6, max_infidelity=1e-5)
    proton = [qutip.jmat(0.5, axis) & qutip.qeye(3) for axis in "xyz"]
    deuteron = [qutip.qeye(2) & qutip.jmat(1, axis) for axis in "xyz"]
    drift = 2 * np.pi * 43.0 * sum(i * s for i, s in zip(proton, deuteron, strict=True)).full()
    moment = np.tensordot(
        [s.gamma for s in pulse.spins], [[o.full() for o in each] for each in (proton, deuteron)], 1
    )
    unitary = np.eye(6)
    for field in pulse.waveform.field:
        unitary = (
            expm(-1j * pulse.waveform.step * (drift - np.tensordot(field, moment, 1))) @ unitary
        )
    replayed = infidelity(unitary, np.kron(rot("y", 90), np.eye(3)))
    assert replayed == pytest.approx(pulse.infidelity, rel=1e-2) and replayed <= 1e-5


def test_the_coupling_that_an_exact_state_pulse_can_bear():
    pulse = design(PAIR, from_="z,z", to="-z,z", max_field="100uT")
    for sign in (1, -1):
        assert 1e-5 < missed(reached(pulse, sign * pulse.max_coupling), "z,z", "-z,z") < 1e-3


@pytest.mark.slow
def test_a_large_equivalent_group_with_its_coupling():
    pulse = design("6 x 1H,13C", "y180,I", "500uT", coupling=30.0, sample_rate=2e5)
    spins = [*["1H"] * 6, "13C"]
    unitary = play(
        pulse.waveform.field, pulse.waveform.step, spins, {(k, 6): 30.0 for k in range(6)}
    )
    replayed = infidelity(unitary, kron([*[rot("y", 180)] * 6, np.eye(2)]))
    assert replayed == pytest.approx(pulse.infidelity, rel=0.02) and replayed <= 1e-6
    assert pulse.lower_bound < pulse.duration < 2e-4
