"""Eddy currents and resonances on the bench: files, calibration, pre-distortion, verification."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from oracles import chain_polynomials
from scipy import signal
from scipy.spatial.transform import Rotation

import spintoc
from spintoc import InputError, SpintocWarning, lab, sim
from spintoc.lab.formats.setup_schema import setup_from_mapping, setup_to_mapping
from spintoc.lab.tables.traces import Trace

STORED = Path(__file__).parent.parent / "data" / "chains"
PLAIN = 'format = 1\nmax_field = "500 uT"\n[sample]\nspins = { H = "1H", C = "13C" }\n'
LAG = {"rise_time": 5e-6}
EDDY = LAG | {"eddy_currents": [(0.02, 1e-4)]}
RINGING = {"resonances": [(1e5, 2.0)]}


def through(keys, drive, step):
    """Return the exact field at the start of each held sample, by SciPy."""
    above, below, _ = signal.cont2discrete(chain_polynomials(**keys), step * 1e6)
    return signal.lfilter(above[0], below, drive, axis=0)


def step_trace(keys, span=6e-4, held=lambda time: time >= 0, step=2e-7, seed=0):
    """Return a trace with 0.1 % of noise, of a drive that may have begun long before it."""
    time = np.arange(-1e-3, span, step)
    volts = through(keys, 1.0 * held(time), step)
    volts += 1e-3 * np.random.default_rng(seed).normal(size=len(time))
    return time[time > -3e-5], 0.05 + 0.4 * volts[time > -3e-5]


def infidelity(pulse, field, step):
    """Return the infidelity of y180,I under samples of a field, by SciPy's rotations."""
    fidelity = 1.0
    for spin, angle in zip(pulse.spins, (math.pi, 0), strict=True):
        turns = Rotation.from_rotvec(-spin.gamma * field * step)
        while len(turns) > 1:
            turns = Rotation.concatenate([turns, Rotation.identity(2)])[: (len(turns) + 1) // 2 * 2]
            turns = turns[1::2] * turns[::2]
        fidelity *= np.cos((turns * Rotation.from_rotvec([0, -angle, 0])).magnitude()[0] / 2) ** 2
    return 1 - fidelity


def at_the_sample(keys, drive):
    """Return the field in steps of 25 ns, until a millisecond after a drive at 10 MHz."""
    field = through(keys, np.pad(np.repeat(drive, 4, axis=0), ((0, 40_000), (0, 0))), 25e-9)
    return (field[1:] + field[:-1]) / 2


@pytest.fixture(scope="module")
def pulse():
    return spintoc.design("1H,13C", "y180,I", 5e-4, sample_rate=1e7)


def test_a_stored_setup_keeps_opening_and_is_written_to_the_last_digit():
    setup = lab.load_setup(STORED / "shield.toml")
    shared = ((0.02, 1e-4),)
    assert setup.chain.eddy_currents == (shared, (), ((-0.05, 3e-5), (0.03, 2e-4)))
    assert setup.chain.resonances == ((), ((1e5, 2.0),), ())
    mapping = json.loads(json.dumps(setup_to_mapping(setup)))
    again = setup_from_mapping(mapping).chain
    assert (again.eddy_currents, again.resonances) == (
        setup.chain.eddy_currents,
        setup.chain.resonances,
    )
    assert mapping["format"] == 2
    assert setup_to_mapping(lab.load_setup("paper"))["format"] == 1
    assert not again.acts_like(again.changed(resonances=None))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('eddy_currents = [{ share = "2 %", time = 0.0001 }]', "chain.eddy_currents.time.*unit"),
        ('eddy_currents = "2 %"', "chain.eddy_currents: give a list"),
        ('x = { resonances = [{ frequency = "1 kHz" }] }', "chain.x.resonances: give a list"),
        ("eddy_current = []", "Use eddy_currents"),
    ],
)
def test_slips_in_a_file_are_named(tmp_path, line, words):
    (tmp_path / "lab.toml").write_text(f"{PLAIN}[chain]\n{line}\n")
    with pytest.raises(InputError, match=words):
        lab.load_setup(tmp_path / "lab.toml")


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        EDDY,
        RINGING,
        {"resonances": [(1e5, 0.707)]},
        RINGING | {"eddy_currents": [(0.02, 1e-4)]},
        LAG | {"resonances": [(3e5, 4.0)]},
        LAG | {"eddy_currents": [(0.1, 1e-4), (-0.05, 2e-5)]},
    ],
)
def test_the_fit_finds_each_term_and_no_other(keys):
    fit = lab.fit_response(*step_trace(keys), "x")
    assert fit.rise_time == pytest.approx(keys.get("rise_time", 0), abs=4 * fit.rise_time_sigma)
    assert fit.bandwidth is None
    for key in ("eddy_currents", "resonances"):
        found, sigma = np.array(getattr(fit, key)), np.array(getattr(fit, f"{key}_sigma"))
        assert len(found) == len(keys.get(key, []))
        assert (abs(found - keys.get(key, [])) < 4 * sigma).all()
        assert (sigma < 0.03 * abs(found)).all()
    assert fit.pulse_cost < 1e-6


@pytest.mark.slow
def test_the_uncertainties_are_as_large_as_the_errors():
    fits = [lab.fit_response(*step_trace(EDDY, step=5e-7, seed=k), "x") for k in range(8)]
    pulls = [
        (np.array(fit.eddy_currents) - EDDY["eddy_currents"]) / fit.eddy_currents_sigma
        for fit in fits
    ]
    assert 0.5 < np.sqrt(np.mean(np.square(pulls))) < 1.6


@pytest.mark.slow
def test_a_running_square_wave_need_not_start_at_rest():
    keys = LAG | {"eddy_currents": [(0.1, 5e-5)]}
    fit = lab.fit_response(*step_trace(keys, 4.4e-4, lambda time: time % 3e-4 < 1.5e-4), "x")
    assert fit.eddy_currents[0] == pytest.approx((0.1, 5e-5), rel=0.02)


@pytest.mark.slow
def test_a_short_trace_and_a_poor_fit_are_told_of():
    with pytest.warns(SpintocWarning, match="too short for its tail: it drifts"):
        fit = lab.fit_response(*step_trace(EDDY, 2e-5, step=2e-8), "x")
    assert (fit.eddy_currents, fit.pulse_cost > 1e-4) == ((), True)
    with pytest.warns(SpintocWarning, match="too short for its tail of .* Record at least"):
        assert lab.fit_response(*step_trace(EDDY, 1e-4, step=5e-8), "x").eddy_currents
    time, volts = step_trace(LAG)
    with pytest.warns(SpintocWarning, match="leaves structure .* cost a pulse about .e-0[45]"):
        assert not lab.fit_response(time, volts + 0.004 * np.sin(2e5 * time), "x").resonances


@pytest.mark.slow
@pytest.mark.parametrize("end", [4.001e-4, 4.003e-4, 4.007e-4])
def test_a_finely_sampled_edge_makes_no_second_lag(end):
    trace = step_trace({"rise_time": 2.2e-4}, 9e-4, lambda t: (t > 0) & (t < end), step=2e-8)
    fit = lab.fit_response(*trace, "x")
    assert (fit.bandwidth, fit.resonances) == (None, ())


@pytest.mark.slow
@pytest.mark.parametrize("keys", [EDDY, RINGING])
def test_a_pulse_for_a_fitted_chain_survives_the_true_one(keys, tmp_path):
    fit = lab.fit_response(*step_trace(keys), "x")
    chain = sim.DriveChain(**{key: getattr(fit, key) for key in keys})
    setup = sim.Setup(spintoc.SpinSystem("1H,13C"), 5e-4, chain, sample_rate=2e6)
    lab.save_design(tmp_path / "p.json", spintoc.design(gates="y180,I", setup=setup))
    assert json.loads((tmp_path / "p.json").read_text())["spintoc_design"] == 3
    pulse = lab.load_design(tmp_path / "p.json")
    assert pulse.designed_for.chain.acts_like(chain)
    assert pulse.lower_bound < pulse.duration < 64.7e-6
    field = at_the_sample(keys, np.repeat(pulse.waveform.field, 5, axis=0))
    assert infidelity(pulse, field, 25e-9) < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("gates", ["x180,I", "y180,I", "z180,I"])
def test_a_pulse_is_found_where_one_coil_alone_has_eddy_currents(gates):
    chain = sim.DriveChain(rise_time=2e-6, eddy_currents=[[(0.1, 1e-5)], None, None])
    setup = sim.Setup(spintoc.SpinSystem("1H,13C"), 5e-4, chain, sample_rate=1e6)
    pulse = spintoc.design(gates=gates, setup=setup, max_infidelity=1e-4)
    assert sim.simulate(pulse, setup).infidelity < 1e-4
    assert pulse.duration < 65e-6


def test_stored_pulses_for_such_a_chain_keep_opening():
    pulse, bare = lab.load_design(STORED / "eddy.json"), lab.read_waveform(STORED / "eddy.csv")
    assert bare.purpose.designed_for.chain.eddy_currents[2] == ((0.02, 1e-4),)
    field = at_the_sample(EDDY, np.repeat(pulse.waveform.field, 20, axis=0))
    assert infidelity(pulse, field, 25e-9) < 1.1e-6


def test_coarse_levels_make_no_terms():
    time = np.arange(-3e-5, 3e-4, 1e-7)
    fit = lab.fit_response(time, np.round(150 * through(LAG, 1.0 * (time > 0), 1e-7)) / 150, "x")
    assert (fit.bandwidth, fit.eddy_currents, fit.resonances) == (None, (), ())
    assert fit.rise_time == pytest.approx(5e-6, abs=2 * fit.rise_time_sigma)


@pytest.mark.slow
def test_a_calibration_saves_its_terms_and_clears_earlier_ones(cli):
    Path("lab.toml").write_text(PLAIN)
    for keys, version in ((LAG, 1), (EDDY, 2), (RINGING, 2), (LAG, 2)):
        np.savetxt("step.csv", np.transpose(step_trace(keys)), delimiter=",", header="t (s),V")
        done = cli("calibrate", "response", "step.csv", "--setup=lab.toml", "--axis=y")
        assert (done.err, "field probe" in done.out) == ("", True)
        assert Path("lab.toml").read_text().startswith(f"format = {version}")
        chain = lab.load_setup("lab.toml").chain
        assert chain.rise_time == pytest.approx([0, keys.get("rise_time", 0), 0], rel=0.01)
        for key in ("eddy_currents", "resonances"):
            assert np.ravel(getattr(chain, key)[1]) == pytest.approx(
                np.ravel(keys.get(key, [])), rel=0.03
            )


@pytest.mark.slow
@pytest.mark.parametrize("keys", [EDDY, RINGING, EDDY | {"resonances": [(3e5, 4.0)]}])
def test_predistortion_undoes_a_fitted_chain(pulse, keys, tmp_path):
    fit = lab.fit_response(*step_trace(keys), "x")
    terms = {key: getattr(fit, key) for key in keys}
    chain = sim.DriveChain(**terms, tesla_per_volt=1e-3, diode_drop=0.6)
    setup = sim.Setup(spintoc.SpinSystem(pulse.spins), 5e-4, chain, load="high")
    lab.write_waveform(tmp_path / "v.csv", lab.to_voltages(pulse, setup, predistort=True).voltages)
    voltages = lab.read_waveform(tmp_path / "v.csv")
    assert voltages.purpose.exported_for.chain.acts_like(chain)
    drive = np.sign(voltages.volts) * np.maximum(abs(voltages.volts) - 0.6, 0) * 1e-3
    assert infidelity(pulse, at_the_sample(keys, drive), 25e-9) < 2e-6


@pytest.mark.slow
def test_simulate_and_verify_count_the_whole_tail(pulse):
    setup = sim.Setup(spintoc.SpinSystem(pulse.spins), 5e-4, sim.DriveChain(**EDDY))
    field = at_the_sample(EDDY, pulse.waveform.field)
    true = infidelity(pulse, field, 25e-9)
    assert sim.simulate(pulse, setup).infidelity == pytest.approx(true, rel=1e-4)
    volts = np.pad(field, ((4000, 0), (0, 0))) * 1e3
    trace = Trace(25e-9 * np.arange(len(volts)), volts, ("x", "y", "z"))
    assert lab.verify(pulse, trace, 1e-3, setup=setup).infidelity == pytest.approx(true, rel=0.01)
    short = Trace(trace.time[:10_000], volts[:10_000], trace.channels)
    with pytest.raises(InputError, match="does not hold the whole pulse"):
        lab.verify(pulse, short, 1e-3, setup=setup)
