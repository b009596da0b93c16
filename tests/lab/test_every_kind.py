"""Each kind of pulse through every file, an export, the simulator and the scope."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from oracles import infidelity, kron, play, rot

import spintoc
from spintoc import InputError, SpintocWarning, lab, plot, sim
from spintoc.lab.calibration.virtual_scope import simulated_trace
from spintoc.lab.tables.traces import Trace
from spintoc.plot.entanglement import coordinates_in_time

STORED = Path(__file__).parent.parent / "data" / "format2"
SPINS, GAINS, DROP = ["1H", "13C"], np.array([2e-4, -1.5e-4, 3e-4]), 0.6
CNOT, FLIP = np.eye(4)[[0, 1, 3, 2]], kron([rot("y", 180), np.eye(2)])


def on_the_first(u):
    left = np.einsum("ab,aibj->ij", rot("y", 90).conj(), u.reshape(2, 2, 2, 2)) / 2
    return 1 - np.sum(abs(left) ** 2) / 2


# Each stored design's coupling, and its infidelity from a propagator.
KINDS = {
    "cnot": (221.9, lambda u: infidelity(u, CNOT)),
    "swap": (200.0, lambda u: infidelity(u, np.eye(4)[[0, 2, 1, 3]])),
    "states": (221.9, lambda u: np.sum(abs(u[:2] @ np.array([1, 1, 0, 0])) ** 2) / 2),
    "any": (0.0, on_the_first),
} | dict.fromkeys(("square", "box", "slow", "bench"), (0.0, lambda u: infidelity(u, FLIP)))


@cache
def design(kind):
    return lab.load_design(STORED / f"{kind}.json")


def bench(kind, **chain):
    if kind == "bench":
        return lab.load_setup(STORED / "bench.toml")
    chain |= {"tesla_per_volt": GAINS, "diode_drop": DROP, "scope_tesla_per_volt": 1e-3}
    system = spintoc.SpinSystem(SPINS, KINDS[kind][0] or None)
    return sim.Setup(system, 1e-3, sim.DriveChain(diode_compensated=True, **chain))


def tesla(volts, setup):
    gains = np.nan_to_num(setup.chain.tesla_per_volt)
    return np.sign(volts.volts) * np.maximum(abs(volts.volts) - DROP, 0) * gains


def replay(kind, field, rate):
    hertz, score = KINDS[kind]
    return score(play(field, 1 / rate, SPINS, {(0, 1): hertz}))


def through(path, thing, **options):
    lab.write_waveform(path, thing, **options)
    return lab.read_waveform(path)


def near(value):
    return pytest.approx(value, rel=2e-3, abs=2e-10)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("suffix", ["json", "csv", "npz", "mat"])
def test_files_keep_the_target_and_the_limits(tmp_path, kind, suffix):
    pulse, path = design(kind), tmp_path / f"p.{suffix}"
    if suffix == "json":
        lab.save_design(path, pulse)
        assert repr(lab.load_design(path)) == repr(pulse)
    read = lab.load_design(path).waveform if suffix == "json" else through(path, pulse)
    truth = replay(kind, read.field, read.sample_rate)
    assert truth <= pulse.infidelity + 1e-12
    assert sim.simulate(read, bench(kind)).infidelity == near(truth)
    assert (read.purpose.limits, read.purpose.rows()) == (pulse.limits, pulse.purpose.rows())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("suffix", ["csv", "npz", "mat", "arb"])
def test_exports_are_what_they_report(tmp_path, kind, suffix):
    pulse, setup = design(kind), bench(kind)
    found = lab.to_voltages(pulse, setup)
    volts = through(tmp_path / f"v.{suffix}", found.voltages)
    field, rate = tesla(volts, setup), volts.sample_rate
    assert len(volts) >= 8
    assert (abs(field) <= pulse.limits.each).all()
    assert sim.simulate(volts.past_the_diodes(setup), setup).infidelity == near(
        found.total_infidelity
    )
    if kind == "bench" and suffix == "arb":  # 16 bits of the peak, which 12 bits round back
        field = tesla(lab.Voltages(np.round(volts.volts * 2047 / 4) * 4 / 2047, rate), setup)
    assert found.total_infidelity == near(replay(kind, field, rate))
    if found.coupled:
        assert found.padded_infidelity == near(found.total_infidelity)
        field = field[slice(*(round(time * rate) for time in found.gate_window))]
    assert found.infidelity == near(replay(kind, field, rate))
    assert found.infidelity < pulse.infidelity + 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_traces_verify_and_show_a_gain_error(kind, recwarn):
    pulse, setup = design(kind), bench(kind)
    volts = lab.to_voltages(pulse, setup).voltages
    trace = simulated_trace(volts, setup, 0, 0)
    scales = setup.chain.scope_tesla_per_volt
    for given in (volts, pulse):
        assert lab.verify(given, trace, scales).infidelity < pulse.infidelity + 2e-6
    truth = replay(kind, 1.02 * pulse.waveform.field, volts.sample_rate)
    found = lab.verify(volts, trace, 1.02 * scales).infidelity
    assert found == pytest.approx(truth, rel=0.03, abs=1e-9)
    assert ["no field to align by" in str(w.message) for w in recwarn[:1]] == [True] * (
        kind == "swap"
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_is_drawn(kind):
    pulse = design(kind)
    drawn = [panel.lines[0].get_ydata()[1:-1:2] for panel in plot.plot_pulse(pulse).axes[:3]]
    assert np.transpose(drawn) == pytest.approx(pulse.waveform.field * 1e6)


def test_free_evolution_entangles_at_the_speed_limit():
    time, found = coordinates_in_time(design("swap"))
    assert abs(found) == pytest.approx(np.outer(np.pi / 2 * 200 * time, np.ones(3)), abs=1e-7)


@pytest.mark.slow
def test_a_loaded_design_reads_as_the_fresh_one(tmp_path):
    fresh = spintoc.design(SPINS, "x90,I", coil_limit="200uT,0,200uT", sample_rate="100kHz")
    lab.save_design(tmp_path / "d.json", fresh)
    loaded = lab.load_design(tmp_path / "d.json")
    assert repr(loaded).replace(", as sampled", "") == repr(fresh)
    assert (loaded.lower_bound, loaded.limits) == (fresh.lower_bound, fresh.limits)
    assert len(design("square").unrounded_events) == len(design("square").events) == 6
    assert "each coil's own gain error of 1 %" in str(design("box").purpose.rows())


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"coil_limit": [1e-5] * 3}, "exceed its coil_limit"),
        ({"coil_limit": [1e-3] * 2}, "Give 3"),
        ({"dc_pulses": 2}, "more square pulses"),
        ({"dc_pulses": "six"}, "not a whole number"),
        ({"coil_error": -1}, "is negative"),
        ({"colour": 1}, "unknown key"),
        ({"goal": {"kind": "states", "from": [[0, 0, 1]], "to": [[0, 0, 1]]}}, "differ in number"),
    ],
)
def test_a_damaged_recipe_is_refused(tmp_path, change, said):
    contents = json.loads((STORED / "square.json").read_text())
    (tmp_path / "d.json").write_text(json.dumps(contents | {"recipe": contents["recipe"] | change}))
    with pytest.raises(InputError, match=f"damaged: .*{said}"):
        lab.load_design(tmp_path / "d.json")


def test_a_design_on_the_levels_stays_there_and_another_comes_within_the_limits():
    setup, pulse = bench("bench"), design("bench")
    volts = lab.to_voltages(pulse, setup).voltages
    assert tesla(volts, setup)[1:-1] == pytest.approx(pulse.waveform.field, rel=1e-9)
    assert 3.9 < volts.peak <= 4
    coarse = replace(bench("box"), bits=7, coil_limit=design("box").limits.coils)
    volts = lab.to_voltages(design("box"), coarse).voltages
    assert volts.volts * 63 / 5 == pytest.approx(np.round(volts.volts * 63 / 5), abs=1e-8)
    assert (abs(tesla(volts, coarse)) <= [1e-4, 1e-4, 3e-5]).all()
    with pytest.warns(SpintocWarning, match="The z field reaches 30 uT"):
        lab.to_voltages(design("box"), replace(bench("box"), coil_limit="1mT,1mT,20uT"))
    with pytest.warns(SpintocWarning, match="relies on a coupling"):
        lab.to_voltages(design("cnot"), bench("box"))


@pytest.mark.slow
@pytest.mark.parametrize(("parts", "rise_time"), [(20, 3e-6), (1, 1e-6)])
def test_predistortion_of_a_cnot_reports_the_gate_between_its_ramps(parts, rise_time):
    pulse, setup = design("cnot"), bench("cnot", rise_time=rise_time)
    fine = spintoc.Waveform(np.repeat(pulse.waveform.field, parts, axis=0), 5e4 * parts)
    found = lab.to_voltages(fine, setup, "CNOT", predistort=True)
    (start, end), volts = found.gate_window, found.voltages
    assert end - start == pytest.approx(pulse.duration)
    held = np.repeat(tesla(volts, setup), 20 // parts, axis=0)
    whole = play(held, 1e-6, SPINS, {(0, 1): 221.9}, rise_time)
    rest = len(volts) * fine.step + 10 * rise_time / np.log(9) - end
    before, after = (play(np.zeros((1, 3)), -t, SPINS, {(0, 1): 221.9}) for t in (start, rest))
    assert found.infidelity == pytest.approx(infidelity(after @ whole @ before, CNOT), abs=1e-7)
    assert found.padded_infidelity == pytest.approx(infidelity(whole, CNOT), rel=0.02)
    assert found.infidelity < 1e-6 < 1e-5 < found.padded_infidelity
    trace = simulated_trace(volts, setup, 0, 0)
    assert lab.verify(volts, trace, 1e-3).infidelity < 3e-6


def test_predistortion_leaves_a_missing_coil_alone():
    setup = bench("bench")
    chain = setup.chain.changed(rise_time="1us", crosstalk=[[0, 0, 0.01], [1e-4, 0, 0], [0, 0, 0]])
    pulse = spintoc.sequence("x:100uT:50us", "z:-100uT:50us")
    found = lab.to_voltages(pulse, replace(setup, chain=chain, bits=None), predistort=True)
    assert not found.voltages.volts[:, 1].any()
    assert found.infidelity < 1e-5


def test_two_coils_need_two_channels():
    setup, pulse = bench("bench"), design("bench")
    full = simulated_trace(lab.to_voltages(pulse, setup).voltages, setup, 0, 0)
    both = Trace(full.time, full.volts[:, ::2], ("CH1", "CH2"))
    each = [Trace(full.time, full.volts[:, [k]], ("CH1",)) for k in (0, 2)]
    for traces, channels in ((both, None), (each, None), (full, ["x", "z"])):
        assert lab.verify(pulse, traces, 1e-3, channels=channels).infidelity < 3e-6
    with pytest.raises(InputError, match="three"):
        lab.verify(design("box"), each, 1e-3)


@pytest.mark.slow
def test_the_commands_on_a_slow_cnot(cli):
    Path("lab.toml").write_text(
        'format = 1\nmax_field = "1 mT"\n[sample]\npreset = "formic acid"\n'
        '[chain]\ntesla_per_volt = "100 uT/V"\nscope_tesla_per_volt = "1 mT/V"\n'
    )
    setup = ["--setup", "lab.toml"]
    assert "Gate runs from" in cli("export", STORED / "cnot.json", *setup, "--out", "v.arb").out
    assert "runs from 20 us to 2.36 ms" in cli("simulate", "v.arb", *setup).err
    assert cli("scope", "v.arb", *setup, "--out", "t.csv").status == 0
    found = json.loads(cli("verify", "v.arb", "t.csv", *setup, "--json").out)
    assert (found["target"], found["infidelity"] < 2e-6) == ("CNOT on 1H and 13C", True)
    plain = design("cnot").waveform
    lab.write_waveform("plain.csv", spintoc.Waveform(plain.field, plain.sample_rate))
    assert "give --gates" in cli("verify", "plain.csv", "t.csv", *setup).err
    for name in ("plain.csv", "v.arb"):
        other = json.loads(cli("verify", name, "t.csv", *setup, "--gates", "CZ", "--json").out)
        assert other["infidelity"] == pytest.approx(1 - (2 / 4) ** 2, abs=2e-3)


def test_the_trade_off_marks_the_least_total_error():
    pulses = [replace(design(k), total_infidelity=t) for k, t in (("slow", 2e-4), ("box", 3e-4))]
    assert plot.plot_tradeoff(pulses).axes[1].lines[2].get_label() == "least: 0.0002 at 200 µs"
    assert len(plot.plot_tradeoff([design("slow")]).axes) == 1
