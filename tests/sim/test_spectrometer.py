import json
from pathlib import Path

import numpy as np
import pytest
import qutip
from oracles import GAMMA, hamiltonian, operators, rot
from scipy import constants
from scipy.linalg import expm
from scipy.signal import find_peaks

from spintoc import InputError, SpinSystem, SpintocWarning, Waveform, gate_set, sim
from spintoc.lab import load_setup

FORMIC = SpinSystem.preset("13C formic acid")
EPSILON = constants.hbar * np.array([GAMMA["1H"], GAMMA["13C"]]) * 1.3 / (2 * constants.k * 298)
H, C = np.array([GAMMA["1H"], GAMMA["13C"]]) * 176e-9 / (2 * np.pi)
CENTRE, SPLIT = (221 + np.hypot(221, H - C)) / 2, (H + C) / 2  # Breit and Rabi's formula


def bench(system):
    return sim.Setup(system, 5e-4)


@pytest.mark.parametrize(
    ("system", "lines"),
    [
        (FORMIC, [221.9]),
        (SpinSystem("1H,1H,13C", 100), [150]),
        (SpinSystem.preset("methanol"), [141, 282]),
        (
            SpinSystem("1H,13C", 221, residual_field=["176nT", 0, 0]),
            [CENTRE - SPLIT, CENTRE + SPLIT],
        ),
        (SpinSystem("1H,13C", 221, residual_field=[0, 0, "176nT"]), [np.hypot(221, H - C)]),
    ],
)
def test_line_positions(system, lines):
    found = sim.spectrum(bench(system.changed(relaxation_time=2)))
    assert found.lines[found.lines[:, 0] > 50, 0] == pytest.approx(lines, abs=1e-6)
    peaks = found.frequency[find_peaks(found.amplitude, prominence=0.002)[0]]
    assert peaks[peaks > 50] == pytest.approx(lines, abs=0.04)


def test_the_offset_is_left_out_and_the_phased_line_points_up():
    """On a relaxing pair the moment is a constant part, living T, and a line, living 2T/3."""
    setup, ratio = bench(FORMIC.changed(relaxation_time=1.5)), GAMMA["13C"] / GAMMA["1H"]
    line = (1 - ratio) ** 2 / 2 / (1 + ratio**2)
    delay = Waveform(np.zeros((1, 3)), 1e3)
    found = sim.spectrum(setup, delay, duration=20, apodise="0.5Hz")
    assert found.phases == pytest.approx([0.2219 * 2 * np.pi], abs=1e-3)
    np.testing.assert_allclose(found.offset, (1 - line) * np.exp(-found.time / 1.5), atol=1e-3)
    assert found.phased.max() == pytest.approx(line / 20 / (1 + 0.5 * np.pi), rel=0.01)
    assert found.amplitude[found.frequency < 20].max() < 0.01 * found.phased.max()


def test_the_singlet_is_seen_only_after_a_pulse():
    with pytest.warns(SpintocWarning, match="any other axis"):
        assert not len(sim.spectrum(bench(FORMIC), initial="singlet", duration=0.1).lines)
    ket, angle = np.array([0, 1, -1, 0]) / np.sqrt(2), (GAMMA["1H"] - GAMMA["13C"]) * 5e-9
    np.testing.assert_allclose(
        sim.prepare(FORMIC, initial="singlet"), np.outer(ket, ket), atol=1e-15
    )
    pulse, moment = Waveform([[0.05, 0, 0]], 1e7), np.dot([GAMMA["1H"], GAMMA["13C"]], EPSILON)
    with pytest.warns(SpintocWarning, match="lines along x"):
        sim.spectrum(bench(FORMIC), pulse, initial="singlet", duration=0.1)
    for initial in ("singlet:C,H", np.outer(ket, ket)):
        found = sim.spectrum(bench(FORMIC), pulse, initial=initial, detect="x", duration=0.1)
        expected = (GAMMA["1H"] - GAMMA["13C"]) * np.sin(angle) / moment
        assert found.lines[0] == pytest.approx([221.9, expected], rel=1e-6)
    with pytest.raises(InputError, match="Name them"):
        sim.prepare(SpinSystem.preset("methanol"), initial="singlet")


@pytest.mark.slow
def test_the_command_says_what_it_cuts_and_saves_the_signal(cli):
    Path("lab.toml").write_text(
        'format = 1\nmax_field = "1 mT"\n[sample]\npreset = "trimethyl phosphate"'
    )
    options = [
        "--range",
        "15Hz,60Hz",
        "--lines",
        2,
        "--phased",
        "--out",
        "a.csv",
        "--plot",
        "a.png",
    ]
    status, text, _ = cli("spectrum", "--setup", "lab.toml", *options, "--save-signal", "b.csv")
    assert status == 0 and "2 strongest of 4" in text
    assert np.loadtxt("a.csv", delimiter=",", skiprows=3)[[0, -1], 0] == pytest.approx([15, 60])
    time, signal = np.loadtxt("b.csv", delimiter=",", skiprows=3).T
    lines = sim.spectrum(load_setup("lab.toml"), duration=0.1).lines
    expected = 1 + (np.cos(2 * np.pi * 10.957 * np.outer(time, range(1, 6))) - 1) @ lines[:, 1]
    np.testing.assert_allclose(signal, expected, atol=1e-9)
    assert "rising" in cli("spectrum", "--setup", "paper", "--range", "9Hz,3Hz")[2]


def test_a_sweeps_raw_signals_hold_its_amplitudes(cli):
    command = ["sweep", "--setup", "paper", "--axis", "x", "--up-to", "0.3mT", "--points", 3]
    listed = json.loads(cli(*command, "--signals", "raw", "--out", "sweep.csv", "--json")[1])
    rows = [line.split(",") for line in Path("sweep.csv").read_text().splitlines()[3:]]
    for (_, name), amplitude in zip(rows, listed["signal"], strict=True):
        time, signal = np.loadtxt(name, delimiter=",", skiprows=3).T
        turning = np.exp((2j * np.pi * 221.9 - 0.5) * time)
        basis = np.column_stack([turning.real, turning.imag, np.exp(-time / 3)])
        assert np.hypot(*np.linalg.lstsq(basis, signal)[0][:2]) == pytest.approx(
            amplitude, abs=1e-4
        )


def test_methanols_lines_are_as_four_to_five():
    low, high = sim.spectrum(bench(SpinSystem.preset("methanol")), duration=0.01).lines[:, 1]
    assert low / high == pytest.approx(4 / 5)


def test_the_sudden_state_is_thermal():
    boltzmann = expm(-constants.hbar * 1.3 * hamiltonian(["1H", "13C"])[1][2] / (constants.k * 298))
    np.testing.assert_allclose(sim.prepare(FORMIC), boltzmann / boltzmann.trace(), atol=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize("spins", [["1H", "13C"], ["1H", "1H", "13C"]])
def test_the_adiabatic_state_is_what_a_slow_ramp_leaves(spins):
    drift, drive = hamiltonian(spins, {(i, len(spins) - 1): 200.0 for i in range(len(spins) - 1)})
    system = SpinSystem(spins, 200.0)
    state, identity = sim.prepare(system, "sudden"), np.eye(len(drift)) / len(drift)
    for field in 3e-3 * np.exp(-np.arange(4000) / 250):
        step = expm(-3.1e-4j * (drift + field * drive[2]))
        state = step @ state @ step.conj().T
    ours = sim.prepare(system, "adiabatic") - identity
    np.testing.assert_allclose(ours, state - identity, atol=0.03 * abs(ours).max())


def test_signal_with_relaxation_against_qutip_and_seeded_noise():
    setup = bench(FORMIC.changed(relaxation_time=0.5))
    found = sim.spectrum(setup, duration=0.2)
    drift, drive = hamiltonian(["1H", "13C"], {(0, 1): 221.9})
    jumps = [qutip.Qobj(s / np.sqrt(2)) for s in operators(2).reshape(6, 4, 4)]
    start = qutip.Qobj(np.tensordot(EPSILON, operators(2)[:, 2], 1) * 1e5)
    options = {"normalize_output": False, "atol": 1e-11, "rtol": 1e-9}
    theirs = qutip.mesolve(
        qutip.Qobj(drift), start, found.time, jumps, e_ops=[qutip.Qobj(drive[2])], options=options
    )
    splitting_error = 0.26 / (2 * np.pi * 221.9 * 0.5)  # the line's amplitude over 2 pi J T
    np.testing.assert_allclose(
        found.signal, theirs.expect[0] / theirs.expect[0][0], atol=splitting_error
    )
    first, again, other = (
        sim.spectrum(setup, duration=0.2, noise="1%", seed=n).signal for n in (1, 1, 2)
    )
    assert np.array_equal(first, again) and not np.array_equal(first, other)
    assert np.std(first - found.signal) == pytest.approx(0.01, rel=0.2)


def test_relaxation_of_the_preset_gives_the_papers_lifetime():
    signal = sim.spectrum(load_setup("paper"), duration=2.1).signal
    assert np.ptp(signal[1800:1810]) / np.ptp(signal[:10]) == pytest.approx(1 / np.e, rel=0.1)


@pytest.mark.parametrize("axis", "xyz")
def test_dc_sweeps_follow_the_closed_forms(axis):
    fields = np.linspace(0, 5e-2, 25)
    found = sim.dc_sweep(bench(FORMIC), axis, fields, 1e-6).signal
    h, c = np.outer([GAMMA["1H"], GAMMA["13C"]], fields * 1e-6)
    shape = abs(np.sin(h - c) if axis == "z" else np.cos(h) - np.cos(c))
    np.testing.assert_allclose(found / found.max(), shape / shape.max(), atol=2e-3)


@pytest.mark.parametrize("system", [FORMIC.changed(relaxation_time=1), SpinSystem("1H,15N")])
def test_read_out_separates_the_spins_of_any_state(system):
    states = np.array([qutip.rand_dm(4, seed=seed).full() for seed in range(5)])
    expected = np.einsum("sij,kji->sk", states, operators(2)[:, 2]).real
    np.testing.assert_allclose(sim.read_polarisations(system, states), expected, atol=1e-6)
    noisy = sim.read_polarisations(system, sim.prepare(system), noise=0.1)
    assert 1e-9 < abs(noisy[0] - EPSILON[0]) < 0.1 * EPSILON[0]


def test_sequences_return_the_spin():
    for length, runs in sim.benchmark_sequences([0, 1, 7], 20).items():
        for names in runs:
            assert len(names) == 2 * length + 1
            state = np.array([1, 0])
            for name in names:
                state = state if name == "I" else rot(name[0], int(name[1:])) @ state
            assert abs(state[0]) == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize("species", [0, 1])
def test_benchmarking_recovers_an_injected_error(species):
    """Every gate lasts 200 us, so a Clifford gate shrinks the spin by exp(-400 us / T)."""
    setup = bench(SpinSystem("1H,13C", relaxation_time=0.05))
    shortest = gate_set(setup, species=species)

    def padded(name):
        field = shortest(name).field
        return Waveform(np.pad(field, ((0, 2000 - len(field)), (0, 0))), 1e7)

    decay = sim.randomized_benchmarking(setup, padded, species=species, noise="0.4%")
    assert decay.gate_error == pytest.approx(-np.expm1(-0.008) / 2, abs=4 * decay.gate_error_sigma)
    assert decay.spam_error == pytest.approx(0.004, abs=4 * decay.spam_error_sigma)
    assert 0 < decay.gate_error_sigma < 1e-4


def test_a_written_sequence_is_the_one_simulated():
    setup = sim.Setup(FORMIC, 5e-4, sim.DriveChain(rise_time=5e-6))
    gates, lengths = gate_set(setup), [1, 3, 6]
    decay = sim.randomized_benchmarking(setup, gates, lengths=lengths, sequences=1)
    waveform = sim.sequence_waveform(sim.benchmark_sequences(lengths, 1)[6][0], gates, setup)
    state = sim.evolve(
        FORMIC, setup.chain.respond(waveform), sim.prepare(FORMIC), until=waveform.duration
    )
    assert decay.signal[-1] == pytest.approx(
        np.trace(state @ operators(2)[0, 2]).real / EPSILON[0], abs=1e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize("with_errors", [True, False])
def test_the_fits_uncertainties_cover_the_truth(with_errors, rng):
    lengths = np.arange(0, 100, 5)
    pulls = []
    for _ in range(200):
        signal = rng.normal(0.95 * 0.98**lengths, 0.01)
        fit = sim.fit_decay(lengths, signal, np.full(20, 0.01) if with_errors else None)
        pulls.append(
            [
                (fit.gate_error - 0.01) / fit.gate_error_sigma,
                (fit.spam_error - 0.05) / fit.spam_error_sigma,
            ]
        )
    assert np.std(pulls, axis=0) == pytest.approx([1, 1], abs=0.2)
    assert np.mean(pulls, axis=0) == pytest.approx([0, 0], abs=0.25)
    with pytest.raises(InputError, match="three different"):
        sim.fit_decay([1, 2, 2], [1, 0.9, 0.8])
