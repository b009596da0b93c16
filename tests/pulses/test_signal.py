"""Pulses for the most signal, replayed by SciPy on whole matrices."""

import itertools
import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import qutip
from oracles import DATA, GAMMA, SIGMA, hamiltonian, kron, open_system, operators, play, read_csv
from scipy.stats import unitary_group

import spintoc
from spintoc import InputError, SolveError, SpintocWarning, lab, plot, sim
from spintoc.pulses.arguments import as_problem
from spintoc.pulses.engine import starts
from spintoc.pulses.engine.scaled_problem import ScaledProblem
from spintoc.pulses.twins import Twin

FUMARATE = ["1H", "1H", "13C"], {(0, 1): 15.8, (0, 2): 6.6, (1, 2): 3.2}
METHANOL = ["1H", "1H", "1H", "13C"], {(k, 3): 141.0 for k in range(3)}
FORMIC = ["1H", "13C"], {(0, 1): 221.9}
_KET = np.array([0, 1, -1, 0]) / np.sqrt(2)
SINGLET = np.kron(np.outer(_KET, _KET), np.eye(2) / 2)
CARBON = kron([np.eye(4), SIGMA[2]])
PARAHYDROGEN = {"initial": "singlet", "maximise": "C"}


def bench(molecule, coil_limit="50uT", rate="200kHz", relaxation_time=None, **keys):
    system = spintoc.SpinSystem(*molecule, relaxation_time=relaxation_time)
    return sim.Setup(system, coil_limit=coil_limit, sample_rate=rate, **keys)


def moment(spins, axis=2):
    return np.tensordot([GAMMA[spin] for spin in spins], operators(len(spins))[:, axis], 1)


def amplitude(unitary, molecule, hertz, axis=2):
    """Return a line's complex amplitude from the thermal state, over the magnetisation."""
    spins, couplings = molecule
    energies, levels = np.linalg.eigh(hamiltonian(spins, couplings)[0])
    state = levels.conj().T @ unitary @ moment(spins) @ unitary.conj().T @ levels
    seen = levels.conj().T @ moment(spins, axis) @ levels
    line = abs((energies[:, None] - energies) / (2 * np.pi) - hertz) < 1e-3
    return 2 * np.sum(seen * state.conj() * line) / np.sum(abs(moment(spins)) ** 2)


def replayed(pulse, molecule, gains=1.0, rise_time=0.0):
    return play(pulse.waveform.field * gains, pulse.waveform.step, *molecule, rise_time)


def polarisation(unitary):
    return np.trace(CARBON @ unitary @ SINGLET @ unitary.conj().T).real


def goal_of(setup, **keywords):
    return as_problem(None, None, None, setup=setup, **keywords).goal


@pytest.mark.slow
@pytest.mark.parametrize(("coils", "record"), [("0,0,2uT", 175.2e-3), ("2uT", 174.5e-3)])
def test_a_singlet_becomes_carbon_polarisation_in_the_record_time(coils, record):
    pulse = spintoc.design(setup=bench(FUMARATE, coils, "2kHz"), at_least=0.99, **PARAHYDROGEN)
    assert polarisation(replayed(pulse, FUMARATE)) == pytest.approx(pulse.value, abs=1e-6)
    assert pulse.value >= 0.99 and pulse.upper_bound == pytest.approx(1)
    assert pulse.duration <= 1.02 * record
    assert (abs(pulse.waveform.field) <= pulse.limits.each).all()


@pytest.mark.slow
def test_methanol_gives_its_line_in_the_record_time_and_spectrum_agrees(cli):
    Path("lab.toml").write_text(
        'format = 1\ncoil_limit = "50 uT"\nsample_rate = "200 kHz"\n[sample]\npreset = "methanol"\n'
    )
    options = ["--initial", "z", "--maximise", "282Hz", "--at-least", "0.19", "--out", "p.csv"]
    claimed = json.loads(cli("design", "--setup", "lab.toml", *options, "--json").out)
    step, field = read_csv("p.csv")
    assert abs(amplitude(play(field, step, *METHANOL), METHANOL, 282)) == pytest.approx(
        claimed["value"], abs=1e-6
    )
    assert claimed["value"] >= 0.19 and claimed["duration_s"] <= 1.02 * 2.59e-3
    assert claimed["value_without_pulse"] == pytest.approx(0.057, abs=5e-4)
    listed = json.loads(cli("spectrum", "p.csv", "--setup", "lab.toml", "--json").out)["lines"]
    assert listed[1]["amplitude"] == pytest.approx(claimed["value"], abs=1e-9)
    simulated = json.loads(cli("simulate", "p.csv", "--setup", "lab.toml", "--json").out)
    assert simulated["value"] == pytest.approx(claimed["value"], abs=1e-9)


def test_the_bound_has_the_closed_forms():
    h, c = GAMMA["1H"], GAMMA["13C"]
    assert goal_of(bench(METHANOL), maximise="282Hz").most == pytest.approx(0.205, abs=5e-4)
    # The line's operator has the eigenvalues +-(h - c), and takes the populations +-(h + c).
    line = goal_of(bench(FORMIC), maximise="221.9Hz")
    assert line.most == pytest.approx((h - c) * (h + c) / (2 * (h**2 + c**2)))
    # At best 13C gets the polarisation of 1H: hbar gamma B / (2 k T), at 1.3 T and 298 K.
    carbon = goal_of(bench(FORMIC), maximise="C")
    assert carbon.most == pytest.approx(7.638232578e-12 * h * 1.3 / (2 * 298))
    # Along z alone, the state and the line keep the spin along z.
    assert goal_of(bench(FORMIC, "0,0,50uT"), maximise=221.9).most == pytest.approx(
        (h - c) ** 2 / (2 * (h**2 + c**2))
    )


def test_equivalent_spins_lower_the_bound_below_that_of_the_whole_matrices(rng):
    # Three protons cannot pass all their order to 13C: the block of total spin 1/2 keeps its own.
    start, carbon = moment(METHANOL[0]) / GAMMA["1H"], kron([np.eye(8), SIGMA[2]])
    wanted = carbon @ kron([np.diag([1.0, 0])] * 3 + [np.eye(2)]) + 0.3 * carbon
    total = operators(4)[:3].sum(axis=0)
    squares, states = np.linalg.eigh(np.sum(total @ total, axis=0))
    in_blocks = sum(
        np.linalg.eigvalsh(v.conj().T @ start @ v) @ np.linalg.eigvalsh(v.conj().T @ wanted @ v)
        for v in (states[:, squares < 9], states[:, squares > 9])
    )
    goal = goal_of(bench(METHANOL), initial=start, maximise=wanted)
    assert goal.most == pytest.approx(in_blocks)
    line = np.diag(rng.normal(size=16))
    whole = np.linalg.eigvalsh(start) @ np.linalg.eigvalsh(line)
    assert goal_of(bench(METHANOL), initial=start, maximise=line).most < 0.99 * whole


@pytest.mark.parametrize("coils", ["50uT", "50uT,0,0", "0,0,50uT"])
def test_no_random_pulse_passes_the_bound_and_the_goal_scores_each(coils, rng):
    setup = bench(METHANOL, coils)
    start = np.diag(rng.dirichlet(np.ones(16)))
    wanted = moment(METHANOL[0]) / GAMMA["1H"] + 2 * np.eye(16)
    goal = goal_of(setup, initial=start, maximise=wanted)
    for field in rng.uniform(-1, 1, (4, 12, 3)) * setup.limits.each:
        unitary = play(field, 3e-4, *METHANOL)
        value = np.trace(wanted @ unitary @ start @ unitary.conj().T).real
        assert goal.least - 1e-12 <= value <= goal.most + 1e-12
        found = sim.simulate(spintoc.Waveform(field, 1 / 3e-4), setup, goal)
        assert goal.value(found.infidelity) == pytest.approx(value, abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spins", "couplings", "aim"),
    [
        ("3 x 1H,13C", "141Hz", {"maximise": "282Hz", "detect": "x"}),
        ("2H,13C", "34Hz", {"maximise": "C", "transfer": "adiabatic"}),
        (*FUMARATE, PARAHYDROGEN),
    ],
)
def test_the_sweep_has_the_simulators_value_and_its_own_slopes(spins, couplings, aim, rng):
    problem = as_problem(spins, None, "10uT", coupling=couplings, rise_time="1ms", **aim)
    scaled = ScaledProblem(Twin(problem, problem))
    drive = starts.random_start(scaled, rng, 15.0)
    slots, nudge = scaled.slots(drive, 0.02), 1e-6 * rng.normal(size=len(drive.x))
    point = scaled.evaluated(slots, drive.x, jacobian=True)
    ahead, behind = (scaled.evaluated(slots, drive.x + s * nudge).residual for s in (1, -1))
    assert point.jacobian @ nudge == pytest.approx((ahead - behind) / 2, rel=1e-4)
    samples = spintoc.Waveform(drive.field * scaled.tesla, len(drive.field) * scaled.rate / 15.0)
    expected = scaled.squared_residual(problem.infidelity(samples))
    assert point.infidelities[0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.slow
def test_qutip_objects_are_a_start_and_an_observable(rng):
    populations, readings = np.array([0.6, 0.3, 0.1, 0.0]), np.array([2.0, 1.0, 0.5, -1.0])
    u, v = unitary_group.rvs(4, size=2, random_state=rng)
    start, wanted = u * populations @ u.conj().T, v * readings @ v.conj().T
    given = (qutip.Qobj(each, dims=[[2, 2], [2, 2]]) for each in (start, wanted))
    pulse = spintoc.design(setup=bench(FORMIC), initial=next(given), maximise=next(given))
    unitary, mixed = replayed(pulse, FORMIC), readings.mean()
    assert pulse.upper_bound == pytest.approx(populations @ readings)
    assert np.trace(wanted @ unitary @ start @ unitary.conj().T) == pytest.approx(pulse.value)
    assert pulse.value >= pulse.at_least == pytest.approx(mixed + 0.9 * (1.55 - mixed))


@pytest.mark.slow
def test_a_chain_and_an_uneven_field_are_allowed_for():
    chain = sim.DriveChain(rise_time="40us", inhomogeneity="3%")
    setup = bench(FORMIC, chain=chain)
    pulse = spintoc.design(setup=setup, maximise="222Hz", at_least=0.42)
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    each = [amplitude(replayed(pulse, FORMIC, 1 + 0.03 * n, 4e-5), FORMIC, 221.9) for n in nodes]
    assert abs(weights @ each) / weights.sum() == pytest.approx(pulse.value, abs=2e-5)
    assert sim.spectrum(setup, pulse, duration=0.01).lines[0, 1] == pytest.approx(pulse.value)
    assert pulse.value >= 0.42


@pytest.mark.slow
def test_the_value_holds_at_every_corner_of_gain_and_coupling():
    setup = bench(FORMIC, "50uT,50uT,0", "100kHz", coil_error="3%", coupling_error="10Hz")
    pulse = spintoc.design(setup=setup, maximise="222Hz", at_least=0.42)
    each = [
        abs(amplitude(replayed(pulse, molecule, [x, y, 1]), molecule, hertz))
        for x, y, hertz in itertools.product((0.97, 1.03), (0.97, 1.03), (211.9, 231.9))
        for molecule in [(FORMIC[0], {(0, 1): hertz})]
    ]
    assert min(each) >= pulse.worst_value - 1e-6 >= 0.42 - 1e-6
    assert min(each) == pytest.approx(pulse.worst_value, abs=1e-3)


def test_a_line_is_followed_when_the_couplings_move_it(rng):
    spins, couplings = FUMARATE
    moved = spins, {(0, 1): 15.5, (0, 2): 6.9, (1, 2): 2.9}
    ours, theirs = (
        sim.spectrum(bench(each), duration=0.01).lines[:, 0] for each in (FUMARATE, moved)
    )
    field = rng.uniform(-2e-6, 2e-6, (6, 3))
    for before, after in zip(ours, theirs, strict=True):
        goal = goal_of(bench((spins, couplings)), maximise=before)
        found = sim.simulate(spintoc.Waveform(field, 100.0), bench(moved), goal)
        expected = abs(amplitude(play(field, 0.01, *moved), moved, after))
        assert goal.value(found.infidelity) == pytest.approx(expected, abs=1e-7)


def relaxed_polarisation(pulse, time):
    gammas = [GAMMA[spin] for spin in FUMARATE[0]]
    _, drift, drive, jumps = open_system(gammas, [0.5] * 3, FUMARATE[1], [time] * 3)
    state = qutip.operator_to_vector(qutip.Qobj(SINGLET))
    for field in pulse.waveform.field:
        generator = qutip.liouvillian(qutip.Qobj(drift + np.tensordot(field, drive, 1)), jumps)
        state = (generator * pulse.waveform.step).expm() * state
    return np.trace(CARBON @ qutip.vector_to_operator(state).full()).real


@pytest.mark.slow
def test_the_value_asked_for_is_reached_with_relaxation():
    setup = bench(FUMARATE, "0,0,1uT", "400Hz", relaxation_time="1s")
    pulse = spintoc.design(setup=setup, at_least=0.6, **PARAHYDROGEN)
    assert relaxed_polarisation(pulse, 1.0) == pytest.approx(pulse.value, abs=1e-6)
    assert 0.6 <= pulse.value < 0.63 < pulse.summary()["value_without_relaxation"]
    assert pulse.at_least == pytest.approx(0.6)


@pytest.mark.slow
def test_least_error_finds_the_peak_of_the_tradeoff():
    setup = bench(FORMIC, "20uT,0,0", "20kHz", relaxation_time="4ms")
    curve = spintoc.length_tradeoff(setup=setup, maximise="222Hz", at_least=[0.3, 0.38, 0.41, 0.43])
    peak = spintoc.design(setup=setup, maximise="222Hz", least_error=True)
    assert [round(pulse.at_least, 9) for pulse in curve] == [0.43, 0.41, 0.38, 0.3]
    assert peak.value >= max(pulse.value for pulse in curve) - 1e-3 > curve[0].value
    assert sim.spectrum(setup, peak, duration=0.01).lines[0, 1] == pytest.approx(peak.value)
    drawn = {line.get_label(): line for line in plot.plot_tradeoff(curve).axes[0].lines}
    assert sorted(drawn["with relaxation"].get_ydata()) == sorted(pulse.value for pulse in curve)
    with pytest.raises(SolveError, match=r"With relaxation, 0\.41 was not reached"):
        spintoc.design(setup=setup, maximise="222Hz", at_least=0.41)


@pytest.mark.slow
def test_square_pulses_of_an_on_off_driver():
    setup = bench(FORMIC, "100uT", "1MHz", dc_pulses=2, on_off=True)
    pulse = spintoc.design(setup=setup, maximise="222Hz", at_least=0.42)
    assert len(pulse.events) <= 2
    assert np.allclose([abs(event.field) for event in pulse.events], 1e-4, atol=0)
    assert abs(amplitude(replayed(pulse, FORMIC), FORMIC, 221.9)) >= 0.42


@pytest.mark.slow
def test_a_saved_design_is_whole_and_can_be_made_again(tmp_path):
    pulse = spintoc.design(setup=bench(FORMIC), maximise="222Hz", initial="x", detect="x")
    lab.save_design(tmp_path / "p.json", pulse)
    p = lab.load_design(tmp_path / "p.json")
    assert (p.value, p.upper_bound, p.summary()) == (
        pulse.value,
        pulse.upper_bound,
        pulse.summary(),
    )
    assert p.rows()[4:] == pulse.rows()[4:] == pickle.loads(pickle.dumps(pulse)).rows()[4:]
    again = spintoc.design(
        p.spins, p.gates, p.max_field, sample_rate=p.waveform.sample_rate, **p.recipe
    )
    assert (again.waveform.field == pulse.waveform.field).all()
    growth = plot.plot_pulse(p).axes[-1].lines[1].get_ydata()
    assert growth[[0, -1]] == pytest.approx([p.summary()["value_without_pulse"], p.value])


def test_the_stored_samples_open():
    folder = DATA / "signal"
    setup, design = lab.load_setup(folder / "fumarate.toml"), lab.load_design(folder / "pulse.json")
    assert setup.coupling_error == design.designed_for.coupling_error == 0.1
    expected = polarisation(replayed(design, FUMARATE))
    assert design.value == pytest.approx(expected, abs=1e-6)
    waveform = lab.read_waveform(folder / "pulse.csv")
    assert sim.simulate(waveform, setup).infidelity == pytest.approx((1 - expected) / 2, abs=1e-6)


def test_a_value_that_the_start_has_needs_no_pulse():
    with pytest.warns(SpintocWarning, match="the pulse is empty"):
        pulse = spintoc.design(setup=bench(METHANOL), maximise="282Hz", at_least=0.05)
    assert not len(pulse.waveform)
    assert pulse.value == pytest.approx(abs(amplitude(np.eye(16), METHANOL, 282)))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"maximise": "282Hz", "at_least": 0.21}, "more than 0.205131"),
        ({"maximise": "C", "at_least": 0.99}, "more than 6.68.*e-06"),
        ({"maximise": "282Hz", "at_least": -1}, "every pulse gives"),
        ({"maximise": "250Hz"}, "not clearly one line.*141, 282 Hz"),
        ({"maximise": "282"}, "neither a spin nor a frequency"),
        ({"maximise": "N"}, "neither a spin nor a frequency"),
        ({"maximise": np.eye(4)}, r"Hermitian matrix of shape \(16, 16\)"),
        ({"maximise": [[1, 0], [0]]}, "maximise"),
        ({"maximise": np.tri(16)}, "Hermitian"),
        ({"maximise": np.eye(16)}, "it stays 1"),
        ({"maximise": moment(METHANOL[0]), "detect": "x"}, "its own axis"),
        ({"maximise": "C", "initial": "singlet:1H_1,1H_2"}, "symmetry"),
        ({"maximise": "282Hz", "detect": "x", "coil_limit": "0,0,50uT"}, "lone coil"),
        ({"maximise": "282Hz", "coupling": 0}, "no line"),
        ({"maximise": "C", "gates": "X,I"}, "one target"),
        ({"maximise": "C", "max_infidelity": 1e-3}, "--at-least"),
        ({"maximise": "C", "certify": True}, "Leave out --certify"),
        ({"maximise": "282Hz", "at_least": 0.1, "least_error": True}, "Leave out --at-least"),
        ({"maximise": "C", "least_error": True}, "relaxation"),
        ({"maximise": "C", "coupling_error": "50Hz"}, "over 20 %"),
        ({"maximise": "C", "coupling_error": "1%"}, "coupling error"),
        ({"initial": "z"}, "Add --maximise"),
        ({"gates": "X,I", "detect": "x"}, "one target"),
        ({"gates": "X,I", "at_least": 0.5}, "Add --maximise"),
    ],
)
def test_what_cannot_be_done_is_refused_before_any_search(keywords, message):
    def searching(done, total):
        raise AssertionError("the search began")

    with pytest.raises(InputError, match=message):
        spintoc.design(setup=bench(METHANOL), progress=searching, **keywords)


@pytest.mark.parametrize("tesla", [1e-12, 3e-9])
def test_a_line_that_a_residual_field_splits_counts_whole(tesla):
    plain = bench(FORMIC)
    split = replace(plain, system=plain.system.changed(residual_field=[tesla, 0, 0]))
    with pytest.warns(SpintocWarning, match="maximised as a whole"):
        goals = goal_of(split, maximise="221.9Hz"), goal_of(plain, maximise="221.9Hz")
    drive = spintoc.Waveform([[5e-5, 0, 0]], 4000.0)
    parts = sim.spectrum(split, drive, duration=0.01)
    whole = abs(np.sum((parts.lines[:, 1] * np.exp(1j * parts.phases))[parts.lines[:, 0] > 200]))
    for goal in goals:
        assert goal.value(sim.simulate(drive, split, goal).infidelity) == pytest.approx(
            whole, rel=1e-3
        )


def test_one_part_of_a_split_line_can_be_named_but_is_not_guessed():
    setup = bench(FORMIC)
    split = replace(setup, system=setup.system.changed(residual_field=["3nT", "0T", "0T"]))
    with pytest.warns(SpintocWarning, match="only that one is maximised"):
        assert goal_of(split, maximise="221.98Hz").measured == pytest.approx(221.98, abs=1e-3)
    close = bench((["1H", "13C"] * 2, {(0, 1): 221.7, (2, 3): 222.1}))
    with pytest.raises(InputError, match=r"not clearly one line.*221\.7, 222\.1"):
        goal_of(close, maximise="221.9Hz")


@pytest.mark.filterwarnings("error")
def test_a_set_up_may_list_the_spins_in_another_order():
    design = lab.load_design(DATA / "signal" / "pulse.json")
    own = design.designed_for
    spins = {"C": "13C", "H2": "1H", "H1": "1H"}
    other = replace(own, system=spintoc.SpinSystem(spins, own.system.pairs))
    assert sim.simulate(design, other).infidelity == pytest.approx((1 - design.value) / 2)
    # Only the names tell the two protons apart.
    start, wanted = np.diag(np.arange(8.0)) / 28, kron([SIGMA[2], np.eye(4)])
    goal = goal_of(own, initial=start, maximise=wanted).onto([2, 1, 0])
    unitary = replayed(design, FUMARATE)
    expected = np.trace(wanted @ unitary @ start @ unitary.conj().T).real
    assert goal.value(sim.simulate(design, other, goal).infidelity) == pytest.approx(expected)


def test_spectrum_says_when_it_starts_from_another_state_than_the_pulse():
    design = lab.load_design(DATA / "signal" / "pulse.json")
    with pytest.warns(SpintocWarning, match="from the singlet of H1 and H2"):
        sim.spectrum(design.designed_for, design, duration=0.01)


@pytest.mark.parametrize(
    "damage",
    [
        {"initial": [0, 9]},
        {"initial": [0, 0]},
        {"measured": 11},
        {"measured": [2, 7]},
        {"axis": 3},
        {"most": np.inf},
    ],
)
def test_a_damaged_signal_is_refused(damage, tmp_path):
    contents = json.loads((DATA / "signal" / "pulse.json").read_text())
    contents["recipe"]["goal"] |= damage
    (tmp_path / "p.json").write_text(json.dumps(contents))
    with pytest.raises(InputError, match="is damaged"):
        lab.load_design(tmp_path / "p.json")


def test_a_value_is_written_with_the_digits_that_a_pulse_can_change():
    goal = goal_of(bench(FORMIC), maximise=np.diag([0, 1.0, 0, 0]))
    assert float(goal.written(goal.most)) - 0.25 == pytest.approx(goal.most - 0.25, rel=2e-3)


def test_a_start_at_the_bound_is_its_own_peak():
    with pytest.warns(SpintocWarning, match="the pulse is empty"):
        pulse = spintoc.design(
            setup=bench(FORMIC, relaxation_time=1), maximise="H", least_error=True
        )
    assert pulse.value == pytest.approx(pulse.upper_bound)


def test_a_sample_beyond_the_limit_is_refused():
    with pytest.raises(InputError, match=r"up to 64 levels.*has 128"):
        goal_of(sim.Setup(spintoc.SpinSystem.preset("benzene"), 1e-5), maximise="C")


@pytest.mark.slow
@pytest.mark.parametrize(("gates", "hertz"), [("CZ", 0.5), ("x90,any", 30.0)])
def test_a_gate_bears_an_error_in_the_coupling(gates, hertz):
    setup = bench(FORMIC, "100uT", "500kHz", coupling_error=hertz)
    pulse = spintoc.design(gates=gates, setup=setup, shortest=True)
    each = [replayed(pulse, (FORMIC[0], {(0, 1): 221.9 + s * hertz})) for s in (-1, 0, 1)]
    worst = pulse.goal.infidelity(np.array(each)).max()
    assert worst == pytest.approx(pulse.infidelity, rel=0.02) and worst <= 1e-4
    assert sim.error_budget(pulse, setup).alone["coupling error"] == pytest.approx(worst, rel=0.02)
    assert pulse.summary()["coupling_error_Hz"] == hertz


def test_a_coupling_error_without_a_coupling_has_no_effect():
    with pytest.warns(SpintocWarning, match="no effect"):
        pulse = spintoc.design("1H,13C", "y180,I", "500uT", coupling_error="1Hz")
    assert pulse.duration == pytest.approx(60.7e-6, rel=1e-3)


def received(pulse, axis):
    unitary = replayed(pulse, FORMIC)
    state = unitary @ np.kron(np.diag([1, 0]), np.eye(2) / 2) @ unitary.conj().T
    return np.trace(np.kron(np.eye(2), SIGMA[axis]) @ state).real


def test_waiting_passes_a_state_to_the_other_spin():
    pulse = spintoc.design(setup=bench(FORMIC), from_="z,any", to="any,z")
    assert pulse.waveform.peak == 0 and received(pulse, 2) >= 1 - 2e-6
    assert pulse.ideal_duration == pytest.approx(1 / (2 * 221.9))
    assert 0.997 * pulse.duration < pulse.lower_bound <= pulse.duration


@pytest.mark.slow
def test_a_state_is_turned_as_it_is_passed_on():
    pulse = spintoc.design(setup=bench(FORMIC), from_="z,any", to="any,x", shortest=True)
    assert received(pulse, 0) >= 1 - 2e-6
    assert pulse.lower_bound <= pulse.duration < 1.05 * pulse.lower_bound


def test_no_instant_turns_pass_a_state_faster_than_its_bound(rng):
    goal = goal_of(bench(FORMIC), from_="z,any", to="any,z")
    for waits in rng.uniform(0, 7e-4, (40, 3)):
        unitary = np.eye(4)
        for wait in waits:
            turns = kron(unitary_group.rvs(2, size=2, random_state=rng))
            unitary = play(np.zeros((1, 3)), wait, *FORMIC) @ turns @ unitary
        state = unitary @ np.kron(np.diag([1, 0]), np.eye(2) / 2) @ unitary.conj().T
        length = np.linalg.norm([np.trace(np.kron(np.eye(2), s) @ state) for s in SIGMA])
        assert goal.coupling_time(221.9, (1 - length) / 2) <= waits.sum()


def test_a_state_relaxes_on_the_spin_that_holds_it():
    pulse = spintoc.design(setup=bench(FORMIC), from_="z,any", to="any,z")
    times, gammas = [0.1, 100.0], [GAMMA[spin] for spin in FORMIC[0]]
    _, drift, _, jumps = open_system(gammas, [0.5, 0.5], FORMIC[1], times)
    step = (qutip.liouvillian(qutip.Qobj(drift), jumps) * pulse.duration).expm()
    state = step(qutip.Qobj(np.kron(np.diag([1, 0]), np.eye(2) / 2))).full()
    found = sim.simulate(pulse, bench(FORMIC, relaxation_time=times))
    assert found.infidelity == pytest.approx((state[1, 1] + state[3, 3]).real, rel=1e-6)


def test_a_state_is_not_passed_on_without_a_coupling():
    with pytest.raises(InputError, match="Give --coupling"):
        spintoc.design("1H,13C", max_field="500uT", from_="z,any", to="any,z")
