"""Calibration, export and verification against a bench written with SciPy alone."""

import json
from pathlib import Path

import numpy as np
import pytest
from oracles import GAMMA, infidelity, kron, play, rot
from scipy.signal import lfilter

from spintoc import InputError, SpinSystem, SpintocWarning, composite_pulse, design, lab, sim
from spintoc.lab.calibration.virtual_scope import simulated_trace
from spintoc.lab.tables.traces import Trace

PAIR, PI_GATE = ["1H", "13C"], kron([rot("y", 180), np.eye(2)])
FORMIC = SpinSystem.preset("formic acid")
TESLA_PER_VOLT, DROP, SCOPE, STEP = 2.5e-4 * np.array([1.04, 0.97, 1.02]), 0.6, 1e-3, 1e-8


def past_diodes(volts):
    return np.sign(volts) * np.maximum(abs(volts) - DROP, 0)


def lagged(signal, tau):
    decay = np.exp(-STEP / tau)
    return lfilter([(1 - decay) / 2] * 2, [1, -decay], signal, axis=0)


def coil_field(volts, rate=1e7, rise=5e-6):
    fine = np.repeat(past_diodes(volts) * TESLA_PER_VOLT, round(1 / rate / STEP), axis=0)
    return lagged(np.pad(fine, ((3000, 6000), (0, 0))), rise / np.log(9))


def true_infidelity(field):
    means = field[: len(field) // 5 * 5].reshape(-1, 5, 3).mean(axis=1)
    return infidelity(play(means, 5 * STEP, PAIR), PI_GATE)


def scope(field, rng, start=-1.7e-5):
    volts = rng.normal(field / SCOPE + 0.01, 0.005 * abs(field).max() / SCOPE)
    return Trace(start + STEP * np.arange(len(field)), volts, ("1", "2", "3")[: volts.shape[1]])


def sweep(axis, volts, rng, signed=False, noise=0.005):
    h, c = np.outer([GAMMA["1H"], GAMMA["13C"]], past_diodes(volts) * TESLA_PER_VOLT[axis] * 5e-5)
    shape = np.sin(h - c) if axis == 2 else (np.cos(h) - np.cos(c)) / 2
    return 37 * rng.normal(shape if signed else abs(shape), noise)


@pytest.mark.slow
def test_the_whole_loop_through_files(cli, rng):
    def run(*arguments):
        outcome = cli(*arguments, "--json")
        assert outcome.status == 0, outcome.err
        return json.loads(outcome.out)

    def record(name, field):
        trace = scope(field, rng)
        table = np.column_stack([trace.time, trace.volts])
        np.savetxt(
            name, table, "%+.6E", ",", header="x-axis,1,2,3\nsecond,Volt,Volt,Volt", comments=""
        )

    def export_and_verify(*options):
        run("export", "pulse.json", "--setup", "lab.toml", "--out", "volts.csv", *options)
        field = coil_field(np.loadtxt("volts.csv", delimiter=",", skiprows=3)[:, 1:])
        record("trace.csv", field)
        return true_infidelity(field), field

    Path("lab.toml").write_text(
        'format = 1\nmax_field = "500 uT"\n[sample]\npreset = "formic acid"\n'
        '[chain]\ntesla_per_volt = "250 uT/V"  # from the data sheet\n'
    )
    run(
        "design",
        "--spins",
        "1H,13C",
        "--gates",
        "y180,I",
        "--max-field",
        "500uT",
        "--out",
        "pulse.json",
    )
    assert export_and_verify()[0] > 0.1

    record("step.csv", coil_field(np.full((400, 3), 3.0)))
    volts = np.linspace(0, 5, 81)
    for index, axis in enumerate("xyz"):
        np.savetxt(
            "sweep.csv",
            np.column_stack([volts, sweep(index, volts, rng)]),
            delimiter=",",
            header="volts,signal",
            comments="",
        )
        common = ("--setup", "lab.toml", "--axis", axis)
        gain = run("calibrate", "gain", "sweep.csv", *common, "--duration", "50us")
        assert gain["tesla_per_volt"] == pytest.approx(TESLA_PER_VOLT[index], rel=2e-3)
        assert run("calibrate", "response", "step.csv", *common, "--step", "3V")[
            "rise_time"
        ] == pytest.approx(5e-6, rel=5e-3)
    assert "from the data sheet" in Path("lab.toml").read_text()

    true, _ = export_and_verify()
    assert run("verify", "pulse.json", "trace.csv", "--setup", "lab.toml")[
        "infidelity"
    ] == pytest.approx(true, rel=0.05)
    assert true > 7e-3
    true, field = export_and_verify("--predistort")
    assert true < 1e-4
    assert run("verify", "pulse.json", "trace.csv", "--setup", "lab.toml")["infidelity"] < 1e-4
    assert np.linalg.norm(field, axis=1).max() < 1.002 * 5e-4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("axis", "signed", "lowest"), [(0, False, 0), (1, True, -4), (2, False, 0), (2, True, -4)]
)
def test_gain_uncertainties_cover_the_truth(axis, signed, lowest, rng):
    volts, pulls = np.linspace(lowest, 4, 61), []
    for _ in range(10):
        fit = lab.fit_gain(
            volts, sweep(axis, volts, rng, signed, 0.02), FORMIC, "xyz"[axis], "50us"
        )
        pulls += [
            (fit.tesla_per_volt - TESLA_PER_VOLT[axis]) / fit.tesla_per_volt_sigma,
            (fit.diode_drop - DROP) / fit.diode_drop_sigma,
        ]
    assert 0.5 < np.sqrt(np.mean(np.square(pulls))) < 1.6


@pytest.mark.slow
def test_sweeps_that_fix_nothing_are_refused(rng):
    volts = np.linspace(2.1, 5, 60)
    with pytest.raises(InputError, match="two different calibrations"):
        lab.fit_gain(volts, sweep(2, volts, rng), FORMIC, "z", 5e-5)
    with pytest.raises(InputError, match="does not fix a gain"):
        lab.fit_gain(volts, rng.normal(size=60), FORMIC, "x", 5e-5)


@pytest.mark.slow
@pytest.mark.parametrize("height", [3.0, -2.0])
@pytest.mark.parametrize("end", [6000, None])
@pytest.mark.parametrize("bandwidth", [None, 3e5])
def test_response_from_a_step_or_a_pulse(height, end, bandwidth, rng):
    field = coil_field(np.full((400, 3), height))
    trace = scope((lagged(field, 1 / (2 * np.pi * bandwidth)) if bandwidth else field)[:end], rng)
    fit = lab.fit_response(trace.time, trace.volts[:, 0], "x")
    assert fit.rise_time == pytest.approx(5e-6, abs=4 * fit.rise_time_sigma)
    assert fit.rise_time_sigma < 3e-8
    assert fit.bandwidth == (bandwidth and pytest.approx(bandwidth, abs=4 * fit.bandwidth_sigma))
    chain = sim.DriveChain(tesla_per_volt=TESLA_PER_VOLT, diode_drop=DROP)
    assert fit.scope_tesla_per_volt(chain, height) == pytest.approx(SCOPE, rel=1e-3)


@pytest.mark.slow
def test_traces_that_are_no_step_are_refused(rng):
    time = STEP * np.arange(5000)
    beating = (time > 1e-5) * (1 + 0.2 * np.sign(np.sin(1e6 * time)))
    for volts in (rng.normal(size=5000), beating, 1.0 * (time > 1e-5), 1 - np.exp(-time / 2e-6)):
        with pytest.raises(InputError):
            lab.fit_response(time, volts, "x")


def calibrated(**chain):
    known = {"tesla_per_volt": TESLA_PER_VOLT, "diode_drop": DROP, "rise_time": 5e-6}
    return sim.Setup(FORMIC, 5e-4, sim.DriveChain(**known | chain))


def test_export_reports_what_the_bench_then_does():
    found = lab.to_voltages(design(PAIR, "y180,I", 5e-4), calibrated())
    assert found.infidelity == pytest.approx(
        true_infidelity(coil_field(found.voltages.volts)), rel=2e-3
    )
    assert 0 < found.quantisation_infidelity < 1e-9
    assert found.total_infidelity > found.infidelity + 5e-4
    assert not found.voltages.volts[[0, -1]].any()


@pytest.mark.slow
@pytest.mark.parametrize("make", [design, composite_pulse])
@pytest.mark.parametrize(
    "chain",
    [
        {},
        {"rise_time": [2e-6, 0, 3e-6]},
        {"rise_time": 3e-6, "bandwidth": 6e5},
        {"gain_error": [0.05, 0, -0.04], "crosstalk": 0.03 * (1 - np.eye(3))},
    ],
)
def test_predistortion_undoes_the_chain(chain, make):
    setup = sim.Setup(FORMIC, 5e-4, calibrated(**chain).chain, load="high")
    found = lab.to_voltages(make(PAIR, "x90,I", 5e-4).waveform, setup, predistort=True)
    assert found.infidelity < 1e-4
    assert found.voltages.peak <= 10


def test_what_the_generator_cannot_do_is_refused():
    pulse, tight = design(PAIR, "y180,I", 5e-4), calibrated(tesla_per_volt=1.14e-4)
    assert lab.to_voltages(pulse, tight).voltages.peak <= 5
    for arguments, options, message in [
        ((pulse, calibrated(tesla_per_volt=1e-4)), {}, "lower max field"),
        ((pulse, tight), {"predistort": True}, "forbids pre-distortion"),
        (
            (design(PAIR, "X,I", 5e-4, sample_rate=5e5), calibrated()),
            {"predistort": True, "max_infidelity": 1e-6},
            "leaves an infidelity",
        ),
        (
            (design(PAIR, "X,I", 5e-4, sample_rate=5e5), calibrated()),
            {"predistort": True, "max_infidelity": "1e-6"},  # as the command line passes it
            "leaves an infidelity of .*, above 1e-06",
        ),
        ((pulse, calibrated(tesla_per_volt=[1e-3, None, 1e-3])), {}, "y axis"),
        ((design(PAIR, "X,I", 5e-4, sample_rate=2e8), calibrated()), {}, "lower rate"),
        ((design(PAIR, "X,I", 5e-4, rise_time=5e-6), calibrated()), {"predistort": True}, "twice"),
        ((design("1H,15N", "X,I", 5e-4), calibrated()), {}, "matching set-up"),
    ]:
        with pytest.raises(InputError, match=message):
            lab.to_voltages(*arguments, **options)


@pytest.mark.slow
@pytest.mark.parametrize("starts", [(0, 0, 0), (3e-6, -8e-6, 2e-5)])
def test_verify_aligns_separate_captures(starts, rng):
    pulse = design(PAIR, "y180,I", 5e-4)
    field = coil_field(lab.to_voltages(pulse, calibrated()).voltages.volts)
    traces = [scope(field[:, [axis]], rng, start) for axis, start in enumerate(starts)]
    found = lab.verify(pulse, traces, SCOPE)
    assert not lab.verify(pulse, traces, SCOPE, separate_triggers=True).shared_time_base
    assert found.shared_time_base == (starts[0] == starts[1])
    np.testing.assert_allclose(found.delays - starts, 3.01e-5, atol=5e-8)
    assert found.infidelity == pytest.approx(true_infidelity(field), rel=0.05)
    assert infidelity(kron(found.gates), play(field, STEP, PAIR)) < 10 * found.noise_floor < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("remedy", ["design", "predistort", "none"])
def test_traces_are_currents_to_which_verify_adds_the_crosstalk(remedy):
    crosstalk = np.array([[0, 0.04, -0.02], [0, 0, 0.05], [0.01, -0.03, 0]])
    chain = calibrated().chain.changed(crosstalk=crosstalk, scope_tesla_per_volt=SCOPE)
    bench = sim.Setup(SpinSystem(PAIR), 5e-4, chain.changed(diode_compensated=True))
    if remedy == "design":
        pulse = design(gates="y180,I", setup=bench)
    else:
        pulse = design(PAIR, "y180,I", 1e-4)
    volts = lab.to_voltages(pulse, bench, predistort=remedy == "predistort").voltages
    currents = coil_field(volts.volts, volts.sample_rate)
    truth = true_infidelity(currents @ (np.eye(3) + crosstalk).T)
    assert (truth > 1e-3) == (remedy == "none")
    recorded = Trace(STEP * np.arange(len(currents)), currents / SCOPE, ("1", "2", "3"))
    for trace in (recorded, simulated_trace(volts, bench, 0, 0)):
        for found in (
            lab.verify(volts, trace, SCOPE),
            lab.verify(pulse, trace, SCOPE, setup=bench),
        ):
            assert found.infidelity == pytest.approx(truth, rel=0.02, abs=2e-7)
    if remedy != "none":
        with pytest.warns(SpintocWarning, match="states none"):
            square = lab.verify(volts, recorded, SCOPE, setup=calibrated())
        assert square.infidelity == pytest.approx(true_infidelity(currents), rel=0.02)


@pytest.mark.slow
def test_verify_follows_a_refined_design_and_refuses_wrong_traces(rng):
    pulse = design(PAIR, "y180,I", 5e-4, rise_time=5e-6)
    trace = scope(coil_field(lab.to_voltages(pulse, calibrated()).voltages.volts), rng)
    assert lab.verify(pulse, trace, SCOPE).infidelity < 2e-5
    assert lab.verify(pulse, trace, 1.02 * SCOPE).infidelity > 2e-3
    for traces, scale, options in [
        (trace, SCOPE, {"channels": (3, 2, 1)}),
        (trace, -SCOPE, {}),
        (trace, None, {}),
        (Trace(trace.time[:9000], trace.volts[:9000], trace.channels), SCOPE, {}),
    ]:
        with pytest.raises(InputError):
            lab.verify(pulse, traces, scale, **options)
