"""Commands on measured tables: the right number, or a refusal that names the cause."""

import csv
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pint
import pytest
from oracles import DATA, infidelity, rot

import spintoc
from spintoc import InputError, lab, sim
from spintoc.lab.tables.traces import Trace

FAULTS = DATA / "faults"
PAIR = ("--spins=1H,13C", "--max-field=500uT")
UNITS = pint.UnitRegistry()


@pytest.fixture
def calibrate(cli):
    shutil.copy(FAULTS / "bench.toml", "bench.toml")
    return lambda *arguments: cli("calibrate", *arguments, "--setup=bench.toml")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "column", "rise"),
    [
        *(
            (name, "--axis=y", "CH2 (V)", 5e-6)
            for name in ("ok", "note", "unitrow", "usec", "ch1off", "cellunits")
        ),
        ("peak_detect", "--axis=y", "CH2", 5e-6),
        ("zyx", "--axis=x", "x_V", 2e-6),
        ("zyx", "--axis=x --channel=Z", "z_V", 9e-6),
        ("ch1off", "--axis=x --channel=3", "CH3 (V)", 9e-6),
    ],
)
def test_rise_times(calibrate, name, options, column, rise):
    done = calibrate("response", FAULTS / f"step_{name}.csv", *options.split(), "--json")
    found = json.loads(done.out)
    assert found["rise_time"] == pytest.approx(rise, rel=0.01)
    assert (found["columns"], done.err) == ({"channel": column}, "")


@pytest.mark.parametrize(
    ("name", "start", "step"),
    [
        ("times_not_counts", -10e-6, 20e-9),
        ("rounded_times", -3.125e-3, 40e-9),
        ("digital_columns", -0.5e-3, 1e-6),
        ("no_time_column", -1e-3, 1e-6),
    ],
)
def test_time_axes(name, start, step):
    trace = spintoc.read_trace(FAULTS / f"trace_{name}.csv")
    np.testing.assert_allclose(trace.time, start + step * np.arange(len(trace.volts)), rtol=1e-9)
    assert len(trace.channels) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "unit", "command", "doubt"),
    [
        ("step_ok", " (us)", "response --axis=y", "rise time of 5.01 s"),
        ("sweep_mvpp", " (mVpp)", "gain --axis=x --duration=50us", "diode drop of 601 V"),
    ],
)
def test_an_implausible_fit_is_saved_only_by_force(calibrate, source, unit, command, doubt):
    Path("t.csv").write_text((FAULTS / f"{source}.csv").read_text().replace(unit, ""))
    before = Path("bench.toml").read_text()
    for extra, status, saved in (([], 1, False), (["--dry-run"], 0, False), (["--force"], 0, True)):
        done = calibrate(*command.split(), "t.csv", *extra)
        assert (done.status, Path("bench.toml").read_text() != before) == (status, saved)
        assert doubt in done.err


def test_per_cent_without_a_label(cli):
    done = cli("rb", "--data", FAULTS / "decay_percent.csv")
    assert done.status == 1
    assert "per cent" in done.err


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("hash", ["first", "'#ctrl", "'#B 2"]),
        ("multiline", ["flip\nproton"]),
        ("micro", ["5 µs π½ 10⁻³"]),
    ],
)
def test_batch_keeps_every_name(cli, name, expected):
    assert cli("batch", FAULTS / f"{name}.csv", *PAIR, "--out=once.csv").status == 0
    assert cli("batch", "once.csv", *PAIR, "--out=twice.csv").status == 0
    for path in ("once.csv", "twice.csv"):
        with Path(path).open(encoding="utf-8", newline="") as file:
            next(file)
            assert [row["name"] for row in csv.DictReader(file)] == expected


@pytest.mark.parametrize("option", ["--method=time-optimal", "--seed=0", "--noise=1%", "--spin=1H"])
def test_options_without_effect_say_so(cli, option):
    done = cli("rb", "--data", DATA / "format1" / "decay.csv", option)
    assert done.status == 0
    assert f"{option.split('=')[0]} has no effect" in done.err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--lengths=0,1,100000 --sequences=10000", "limit is 10,000,000"),
        ("--lengths=0,1,100000 --sequences=1 --waveforms=w", "samples in one file"),
        ("--lengths=0,1,1000 --sequences=1000 --waveforms=w", "samples in all"),
        ("--lengths=0,1,2 --sequences=10000 --waveforms=w", "30,000 files"),
        ("--lengths=0,1,100000 --out=d.xlsx", ".csv"),
        ("--lengths=1,2,100000 --noise=loud", "noise"),
    ],
)
def test_too_much_is_refused_at_once(cli, options, message):
    done = cli("rb", "--setup=paper", *options.split())
    assert (done.status, list(Path().iterdir())) == (1, [])
    assert message in done.err


@pytest.mark.slow
def test_pint_arrays_keep_their_units():
    trace = spintoc.read_trace(FAULTS / "step_ok.csv")
    time, volts = 1e6 * trace.time * UNITS.us, 1e3 * trace.volts[:, 1] * UNITS.mV
    fit = lab.fit_response(time, volts, "y")
    assert (fit.rise_time, fit.volts.max()) == pytest.approx((5e-6, trace.volts[:, 1].max()), 0.01)
    np.testing.assert_allclose(Trace(time, volts, ("y",)).volts[:, 0], trace.volts[:, 1])
    millivolts, signal = np.loadtxt(FAULTS / "sweep_mvpp.csv", delimiter=",", skiprows=1).T
    system = lab.load_setup(FAULTS / "bench.toml").system
    gain = lab.fit_gain(millivolts * UNITS.mV, signal * UNITS.pT, system, "x", "50us")
    assert gain.diode_drop == pytest.approx(0.6, abs=0.01)
    lengths = np.arange(5)
    decay = sim.fit_decay(lengths, 99 * 0.9**lengths * UNITS.percent)
    assert (decay.spam_error, decay.gate_error) == pytest.approx((0.01, 0.05))


def test_natural_slips():
    setup, line = lab.load_setup("paper"), np.linspace(0, 1, 50)
    gates = spintoc.gate_set(setup)
    for slip in (
        lambda: lab.fit_gain(line, 1j * line, setup.system, "x", 5e-5),
        lambda: lab.fit_gain(line, line, "paper", "x", 5e-5),
        lambda: lab.fit_gain(line * UNITS.mA, line, setup.system, "x", 5e-5),
        lambda: lab.fit_response(line, line + 1j, "x"),
        lambda: lab.fit_response(line[::-1], line, "x"),
        lambda: lab.fit_response(line, np.ones((50, 3)), "x"),
        lambda: sim.fit_decay([0, 1, 2], [1, 0.9j, 0.8]),
        lambda: sim.fit_decay("decay.csv", "signal"),
        lambda: Trace(line, 1j * line, ("x",)),
        lambda: Trace(line, np.ones((3, 50)), ("x", "y", "z")),
        lambda: spintoc.read_trace(line),
        lambda: spintoc.gate_set("paper"),
        lambda: spintoc.gate_set(setup, species=2),
        lambda: spintoc.gate_set(setup, species="13C"),
        lambda: gates(["x90"]),
        lambda: sim.benchmark_sequences(8),
        lambda: sim.benchmark_sequences("1,2,4"),
        lambda: sim.randomized_benchmarking("paper", gates),
        lambda: sim.randomized_benchmarking(setup, "composite"),
        lambda: sim.sequence_waveform("x90", gates, setup),
    ):
        with pytest.raises(InputError):
            slip()


def test_a_gate_set_pickles():
    gates = spintoc.gate_set(lab.load_setup("paper"), species=1)
    gates("x90")
    copy = pickle.loads(pickle.dumps(gates))
    for name in ("x90", "y180"):
        np.testing.assert_array_equal(copy(name).field, gates(name).field)


@pytest.mark.parametrize("method", ["time-optimal", "refined"])
def test_a_benchmark_sequence_keeps_what_it_is_for(tmp_path, method):
    chain = sim.DriveChain(rise_time="5us")
    setup = sim.Setup(spintoc.SpinSystem("1H,13C"), "500uT", chain, sample_rate="2MHz")
    gates = spintoc.gate_set(setup, method)
    lab.write_waveform(tmp_path / "s.csv", sim.sequence_waveform(["x90", "y90"], gates, setup))
    purpose = lab.read_waveform(tmp_path / "s.csv").purpose
    assert infidelity(purpose.goal.gates[0], rot("y", 90) @ rot("x", 90)) < 1e-12
    assert purpose.undoes_a_chain == (method == "refined")
