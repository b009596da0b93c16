"""What is shown of a pulse includes the residual field, couplings and chain it was made for."""

from functools import cache

import numpy as np
import pytest
import qutip
from oracles import SIGMA, hamiltonian, infidelity, kron, operators, play, rot
from scipy.integrate import solve_ivp

from spintoc import SpinSystem, design, lab, plot, sequence, sim
from spintoc.lab.tables.traces import Trace

PAIR, EARTH, NONE = ("1H", "13C"), np.array([0, 0, 50e-6]), np.zeros(3)
# The field limit, sample rate, residual field, coupling and rise time.
MODELS = {
    "earth": (1e-4, 1e6, EARTH, 0.0, 0.0),
    "coupled": (5e-6, 2e4, NONE, 221.9, 0.0),
    "slow": (1e-4, 5e5, EARTH / 5, 0.0, 1e-5),
}


@cache
def designed(name, states=False):
    limit, rate, static, hertz, rise_time = MODELS[name]
    system = SpinSystem(PAIR, hertz, residual_field=static)
    setup = sim.Setup(system, limit, sim.DriveChain(rise_time=rise_time), rate)
    target = {"from_": "z,x", "to": "y,x"} if states else {"gates": "x90,I"}
    return design(**target, setup=setup, max_infidelity=1e-5)


@cache
def integrated(name, states=False):
    """Return times (n,) and U(t), (n, 4, 4), with the coils' lag integrated beside the spins."""
    waveform, (*_, static, hertz, rise_time) = designed(name, states).waveform, MODELS[name]
    (drift, drive), tau = hamiltonian(PAIR, {(0, 1): hertz}), rise_time / np.log(9)

    def slope(_, y, held):
        field = y[:3].real * 1e-4 if tau else held
        h = drift + np.tensordot(field + static, drive, 1)
        return np.append((held - field) / (tau or 1) * 1e4, -1j * h @ y[3:].reshape(4, 4))

    steps = [(row, waveform.step / 2) for row in np.repeat(waveform.field, 2, axis=0)]
    steps += [(NONE, 10 * tau)] * bool(tau)
    path = [np.append(NONE, np.eye(4)).astype(complex)]
    for held, seconds in steps:
        path.append(
            solve_ivp(slope, (0, seconds), path[-1], args=(held,), rtol=1e-9, atol=1e-10).y[:, -1]
        )
    return np.cumsum([0, *(seconds for _, seconds in steps)]), np.array(path)[:, 3:].reshape(
        -1, 4, 4
    )


def bloch_vectors(unitaries, starts):
    state = kron([(np.eye(2) + np.tensordot(start, SIGMA, 1)) / 2 for start in starts])
    states = unitaries @ state @ unitaries.conj().swapaxes(1, 2)
    return np.einsum("tij,saji->tsa", states, operators(2)).real


def held_trace(waveform):
    field = np.pad(np.repeat(waveform.field, 4, axis=0), ((200, 200), (0, 0)))
    return Trace((np.arange(len(field)) - 199.5) * waveform.step / 4, field, ("x", "y", "z"))


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_bloch_vectors_follow_the_model(name):
    (time, unitaries), starts = integrated(name), np.array([[0, 0.6, 0.8], [1, 0, 0]])
    found = designed(name).bloch(time[::-1], starts)[::-1]
    np.testing.assert_allclose(found, bloch_vectors(unitaries, starts), atol=1e-5)
    np.testing.assert_allclose(designed(name).bloch(1.0), [[0, -1, 0], [0, 0, 1]], atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_the_spheres_end_on_the_target(name):
    spheres = plot.plot_pulse(designed(name)).axes[3:]
    ends = [np.ravel(sphere.lines[-1].get_data_3d()) for sphere in spheres]
    np.testing.assert_allclose(ends, [[0, -1, 0], [0, 0, 1]], atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_qutip_gets_the_model(name):
    pulse, (time, unitaries) = designed(name), integrated(name)
    options = sim.qutip_options(pulse) | {"atol": 1e-9, "rtol": 1e-8}
    reached = qutip.propagator(pulse.to_qutip(), time[-1], options=options).full()
    assert infidelity(reached, unitaries[-1]) == pytest.approx(0, abs=1e-4)


@pytest.mark.slow
def test_equivalent_spins_with_a_coupling():
    spins, pairs = ("1H", "1H", "13C"), {(0, 2): 141.0, (1, 2): 141.0}
    pulse = design(
        gates="x90,I", setup=sim.Setup(SpinSystem(spins, pairs), 1e-4), max_infidelity=1e-2
    )
    half = len(pulse.waveform) // 2
    ket = play(pulse.waveform.field[:half], pulse.waveform.step, spins, pairs)[:, 0]
    expected = (operators(3) @ ket @ ket.conj()).real
    np.testing.assert_allclose(pulse.bloch(half * pulse.waveform.step), expected, atol=1e-6)


@pytest.mark.slow
def test_the_gates_of_a_pulse_for_states_are_those_in_its_field():
    pulse, reached = designed("earth", states=True), integrated("earth", states=True)[1][-1]
    assert infidelity(kron(pulse.gates), reached) < 1e-7


def test_verify_names_the_gates_in_the_residual_field():
    pulse = designed("earth")
    found = lab.verify(pulse, held_trace(pulse.waveform), 1)
    assert infidelity(kron(found.gates), integrated("earth")[1][-1]) < 1e-7
    assert infidelity(found.gates[0], rot("x", 90)) < 1e-5


def test_a_sequence_keeps_the_residual_field():
    pulse = designed("earth", states=True)
    twice = sequence(pulse, pulse)
    found = lab.verify(twice, held_trace(twice), 1)
    assert infidelity(kron(found.gates), play(twice.field + EARTH, twice.step, PAIR)) < 1e-7
    assert found.infidelity < 1e-4


def test_the_robustness_map_has_the_residual_field():
    pulse, target = designed("earth"), kron([rot("x", 90), np.eye(2)])
    found = sim.robustness_map(pulse, span=0.1, points=21).fidelity
    for at in ((10, 10, 10), (0, 13, 20)):
        field = pulse.waveform.field * (0.9 + np.array(at) / 100) + EARTH
        assert 1 - found[at] == pytest.approx(infidelity(play(field, 1e-6, PAIR), target), abs=1e-9)
