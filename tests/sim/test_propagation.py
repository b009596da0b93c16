import numpy as np
import pytest
import qutip
from oracles import GAMMA, hamiltonian, infidelity, kron, operators, play, rot
from scipy.integrate import solve_ivp

from spintoc import InputError, SpinSystem, Waveform, composite_pulse, design, sim
from spintoc.lab import load_setup

SPINS, COUPLINGS = ["1H", "15N", "13C"], {(0, 1): -900.0, (0, 2): 2200.0, (1, 2): 150.0}
PI_GATE = kron([rot("y", 180), np.eye(2)])


@pytest.fixture(scope="module")
def pi_pulse():
    return design("1H,13C", "y180,I", 5e-4).waveform


@pytest.fixture
def waveform(rng):
    field = rng.normal(size=(40, 3)) * 3e-4
    return Waveform(np.vstack([field, np.zeros((300, 3)), 50 * field[:2]]), 1e6)


def qutip_steps(waveform, residual):
    drift, drive = hamiltonian(SPINS, COUPLINGS)
    return [qutip.Qobj(drift + np.tensordot(b + residual, drive, 1)) for b in waveform.field]


def test_unitaries_agree_with_qutip_over_an_ensemble(waveform):
    residual, scales = np.array([1e-6, 0, -2e-6]), np.array([[1, 1, 1], [0.9, 1.1, -1]])
    ours = sim.propagate(
        SpinSystem(SPINS, COUPLINGS, residual_field=residual), waveform, scales=scales
    )
    for unitary, scale in zip(ours, scales, strict=True):
        theirs = qutip.qeye(8)
        for h in qutip_steps(Waveform(waveform.field * scale, 1e6), residual):
            theirs = (-1e-6j * h).expm() * theirs
        np.testing.assert_allclose(unitary, theirs.full(), atol=1e-10)


@pytest.mark.slow
def test_density_matrices_agree_with_qutip(waveform):
    times, state = [1e-3, 4e-4, 1.0], qutip.rand_dm(8, seed=1)
    jumps = [
        qutip.Qobj(s / np.sqrt(4 * t))
        for spin, t in zip(operators(3), times, strict=True)
        for s in spin
    ]
    ours = sim.evolve(SpinSystem(SPINS, COUPLINGS, relaxation_time=times), waveform, state)
    for h in qutip_steps(waveform, 0):
        state = (1e-6 * qutip.liouvillian(h, jumps)).expm()(state)
    np.testing.assert_allclose(ours, state.full(), atol=1e-10)


@pytest.mark.slow
def test_qutips_own_solver_agrees_on_the_pi_pulse(pi_pulse):
    system = SpinSystem.preset("formic acid")
    options = {"method": "dop853", "atol": 1e-13, "rtol": 1e-13, "nsteps": 10**6}
    edges = np.append(pi_pulse.time, pi_pulse.duration)
    theirs = qutip.propagator(sim.to_qutip(system, pi_pulse), edges, options=options)[-1]
    np.testing.assert_allclose(sim.propagate(system, pi_pulse), theirs.full(), atol=1e-8)


@pytest.mark.slow
def test_eight_spins_and_no_more(pi_pulse):
    spins, field = ["1H"] * 7 + ["13C"], pi_pulse.field[::200]
    couplings = {(i, i + 1): 100.0 * i + 50 for i in range(7)}
    ours = sim.propagate(SpinSystem(spins, couplings), Waveform(field, 1e6))
    np.testing.assert_allclose(ours, play(field, 1e-6, spins, couplings), atol=1e-11)
    with pytest.raises(InputError, match="1 to 8"):
        sim.propagate(SpinSystem(["1H"] * 9), Waveform(field, 1e6))
    with pytest.raises(InputError, match="in tesla"):
        sim.propagate(SpinSystem(spins), Waveform(field * 1e9, 1e3))


def test_chain_against_its_differential_equations():
    rise, gain = np.array([5e-6, 2e-6, 8e-6]), np.array([0.03, -0.02, 0])
    crosstalk = np.array([[0, 0.02, 0], [0, 0, -0.01], [0.03, 0, 0]])
    chain = sim.DriveChain(
        rise_time=rise,
        bandwidth="300kHz",
        gain_error=gain,
        crosstalk=crosstalk,
        diode_drop=0.6,
        tesla_per_volt="100uT/V",
    )
    asked = np.array([3e-4, -2e-4, 5e-5])
    passed = np.array([2.4e-4, -1.4e-4, 0])
    field = chain.respond(Waveform(np.tile(asked, (100, 1)), 1e7))

    def slope(t, state):
        amplifier, coil = state[:3], state[3:6]
        drive = passed * (t < 1e-5)
        return [
            *(drive - amplifier) * 2 * np.pi * 3e5,
            *(amplifier - coil) * np.log(9) / rise,
            *coil / field.step,
        ]

    edges = np.append(field.time, field.duration)
    areas = solve_ivp(slope, (0, edges[-1]), np.zeros(9), t_eval=edges, rtol=1e-11, atol=1e-16).y[
        6:
    ]
    expected = (np.eye(3) + crosstalk) @ ((1 + gain)[:, None] * np.diff(areas))
    np.testing.assert_allclose(field.field, expected.T, atol=1e-11)


@pytest.mark.slow
def test_the_papers_budget_against_the_continuous_equations(pi_pulse):
    pulse, tau = design("1H,13C", "y180,I", 5e-4), 5e-6 / np.log(9)
    drift, drive = hamiltonian(["1H", "13C"], {(0, 1): 221.9})

    def slope(t, state):
        h = drift + np.tensordot(state[:3] * 5e-4, drive, 1)
        return np.append(
            (pulse.field(t) / 5e-4 - state[:3]) / tau, -1j * h @ state[3:].reshape(4, 4)
        )

    start = np.append(np.zeros(3), np.eye(4)).astype(complex)
    end = solve_ivp(slope, (0, pulse.duration + 10 * tau), start, rtol=1e-9, atol=1e-10).y[3:, -1]
    smooth = infidelity(end.reshape(4, 4), PI_GATE)
    sampled = infidelity(play(pi_pulse.field, 1e-7, ["1H", "13C"], {(0, 1): 221.9}, 5e-6), PI_GATE)
    setup = sim.Setup(SpinSystem.preset("formic acid"), 5e-4, sim.DriveChain(rise_time=5e-6))
    assert sim.simulate(pi_pulse, setup, "y180,I").infidelity == pytest.approx(sampled, rel=1e-4)
    assert sampled == pytest.approx(smooth, rel=0.01)

    budget = sim.error_budget(pi_pulse, load_setup("paper"), "y180,I", ratio_error="1%")
    expected = {
        "distortion": 7.4e-3,
        "coupling": 5.6e-4,
        "inhomogeneity": 3.9e-5,
        "decoherence": 1.5 * 60.8e-6 / 3,
        "ratio error": 2.8e-6,
        "waveform": 0,
    }
    assert list(budget.alone) == list(expected)
    assert budget.alone == pytest.approx(expected, rel=0.02)
    assert budget.together == pytest.approx(smooth, rel=0.02)
    assert budget.ratio_bound == pytest.approx(np.sin(0.01 * 0.25145 * 4.0597) ** 2, rel=1e-3)


def test_infidelity_with_relaxation_is_qutips_process_fidelity():
    system = SpinSystem("1H,13C", relaxation_time=[2e-4, 5e-4])
    pulse = Waveform([[1e-4, 0, 0]], 1e4)
    h = qutip.Qobj(1e-4 * hamiltonian(["1H", "13C"])[1][0])
    jumps = [
        qutip.Qobj(s / np.sqrt(4 * t))
        for spin, t in zip(operators(2), [2e-4, 5e-4], strict=True)
        for s in spin
    ]
    channel = (1e-4 * qutip.liouvillian(h, jumps)).expm()
    target = qutip.Qobj(kron([rot("x", -120), np.eye(2)]))
    ours = sim.simulate(pulse, sim.Setup(system, 5e-4), "x-120,I")
    assert 1 - ours.infidelity == pytest.approx(qutip.process_fidelity(channel, target))
    assert ours.average_gate_fidelity == pytest.approx(qutip.average_gate_fidelity(channel, target))


def test_inhomogeneity_is_a_gaussian_average():
    setup = sim.Setup(SpinSystem(["1H"]), 1e-3, sim.DriveChain(inhomogeneity="5%"))
    pulse = Waveform([[0, 0, -np.pi * 1e5 / GAMMA["1H"]]], 1e5)
    expected = (1 - np.exp(-((0.05 * np.pi) ** 2) / 2)) / 2
    assert sim.simulate(pulse, setup, ["Z"]).infidelity == pytest.approx(expected)


def test_robustness_maps(pi_pulse):
    composite = composite_pulse("1H,13C", "y180,I", 5e-4).waveform
    maps = [sim.robustness_map(w, "1H,13C", "y180,I", points=11) for w in (pi_pulse, composite)]
    for waveform, found in zip((pi_pulse, composite), maps, strict=True):
        reached = play(waveform.field * [0.92, 1.04, 1.1], 1e-7, ["1H", "13C"])
        assert found.fidelity[1, 7, 10] == pytest.approx(
            1 - infidelity(reached, PI_GATE), abs=1e-10
        )
    assert maps[0].share_above(0.99) > 2 * maps[1].share_above(0.99)
