"""A waveform keeps what it is for, through every format and command."""

import json
import shutil
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import DATA, infidelity, kron, operators, rot
from scipy.linalg import expm

import spintoc
from spintoc import InputError, Spin, SpintocWarning, lab, sim

J, RATE, DROP, TESLA_PER_VOLT = 221.9, 2e6, 0.6, 250e-6
CNOT = np.eye(4)[[0, 1, 3, 2]]
BENCH = """format = 1
max_field = "500 uT"
[sample]
preset = "formic acid"
[chain]
rise_time = "5 us"
diode_drop = "0.6 V"
tesla_per_volt = "250 uT/V"
scope_tesla_per_volt = "1 mT/V"
"""
GATES = {"y180": rot("y", 180), "x90": rot("x", 90), "z45": rot("z", 45), "I": np.eye(2)}


def bench(spins="1H,13C", max_field=5e-4, coupling=J, **chain):
    chain = {"diode_drop": DROP, "tesla_per_volt": TESLA_PER_VOLT, **chain}
    system = spintoc.SpinSystem(spins, coupling)
    return sim.Setup(system, max_field, sim.DriveChain(diode_compensated=True, **chain))


@cache
def pulse(gates="y180,I", spins="1H,13C", make=spintoc.design):
    return make(spins, gates, "500uT", sample_rate=RATE)


@cache
def shaped():
    return spintoc.design("1H,13C", "y180,I", "500uT", sample_rate=RATE, rise_time="5us")


@cache
def cnot():
    return spintoc.cnot("1H,13C", J, "500uT", sample_rate=RATE)


def coupling_term(system):
    sigma = operators(len(system))
    pairs = np.argwhere(np.triu(system.couplings))
    zero = 0 * sigma[0, 0]
    return sum(
        (np.pi / 2 * system.couplings[i, j] * sum(sigma[i] @ sigma[j]) for i, j in pairs), zero
    )


def replay(system, field, rate):
    """Multiply SciPy's exponentials, one for each run of equal samples."""
    moment = np.tensordot(system.gammas / 2, operators(len(system)), 1)
    starts = np.flatnonzero(np.append(True, np.diff(field, axis=0).any(axis=1)))
    hamiltonians = coupling_term(system) - np.tensordot(field[starts], moment, 1)
    seconds = np.diff(starts, append=len(field)) / rate
    total = np.eye(2 ** len(system))
    for step in expm(-1j * hamiltonians * seconds[:, None, None]):
        total = step @ total
    return total


def through(path, thing):
    lab.write_waveform(path, thing)
    return lab.read_waveform(path)


@pytest.fixture
def folder(cli):
    Path("bench.toml").write_text(BENCH)
    lab.save_design("p.json", pulse())


designs = st.tuples(
    st.sampled_from([("y180", "I"), ("I", "x90"), ("z45", "I")]),
    st.sampled_from(["exact", "composite", "spins swapped"]),
    st.sampled_from([None, "json", "csv", "npz", "mat"]),
)
delays = st.integers(0, 2000).map(lambda samples: samples / RATE)
stores = st.sampled_from(["csv", "npz", "mat"])


@pytest.mark.slow
@settings(max_examples=20)
@given(
    first=designs | st.just("cnot"),
    before=st.lists(designs | delays, max_size=2),
    after=st.lists(designs | delays, max_size=2),
    saves=st.lists(stores, max_size=2),
    export=st.none() | stores | st.just("arb"),
    swapped=st.booleans(),
)
def test_any_chain_reports_the_infidelity_of_an_independent_replay(
    tmp_path_factory, first, before, after, saves, export, swapped
):
    path = tmp_path_factory.mktemp("chain") / "w"
    setup = bench("13C,1H" if swapped else "1H,13C", gain_error=["1%", "-0.5%", 0.0])
    order = [0, 2, 1, 3] if swapped else [0, 1, 2, 3]

    def made(step):
        if isinstance(step, float):
            return step, expm(-1j * coupling_term(setup.system) * step)
        if step == "cnot":
            return cnot(), CNOT
        gates, how, store = step
        if how == "spins swapped":
            part = pulse(",".join(gates[::-1]), "13C,1H")
        else:
            make = spintoc.design if how == "exact" else spintoc.composite_pulse
            part = pulse(",".join(gates), make=make)
        if store == "json":
            lab.save_design(f"{path}.json", part)
            part = lab.load_design(f"{path}.json")
        elif store:
            part = through(f"{path}.{store}", part)
        return part, kron([GATES[gate] for gate in gates])

    parts, targets = zip(*map(made, [*before, first, *after]), strict=True)
    target = np.linalg.multi_dot([np.eye(4), *targets[::-1]])[np.ix_(order, order)]
    waveform = spintoc.sequence(
        spintoc.sequence(*parts[: len(before) + 1]), *parts[len(before) + 1 :]
    )
    for store in saves:
        waveform = through(f"{path}.{store}", waveform)
    field, reported = waveform.field, []
    if export:
        found = lab.to_voltages(waveform, setup)
        volts = through(f"{path}.{export}", found.voltages)
        field = np.sign(volts.volts) * np.maximum(abs(volts.volts) - DROP, 0) * TESLA_PER_VOLT
        waveform, reported = volts.past_the_diodes(setup), [found.total_infidelity]
    reported.append(sim.simulate(waveform, setup).infidelity)
    truth = infidelity(replay(setup.system, field * [1.01, 0.995, 1], RATE), target)
    assert reported == pytest.approx([truth] * len(reported), rel=1e-5, abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["csv", "npz", "mat"])
def test_a_shaped_pulse_is_never_corrected_twice(cli, folder, suffix):
    name = f"r.{suffix}"
    lab.write_waveform(name, shaped().waveform)
    assert cli("sequence", name, "100us", name, "--out", f"s.{suffix}").status == 0
    for given_name in (name, f"s.{suffix}"):
        done = cli("export", given_name, "--setup", "bench.toml", "--predistort", "--out", "v.csv")
        assert done.status == 1
        assert "twice" in done.err
    done = cli("export", name, "--setup", "bench.toml", "--out", "v.csv", "--json")
    assert json.loads(done.out)["infidelity"] < 3e-6


@pytest.mark.parametrize("name", ["waveform.csv", "waveform.npz", "waveform.mat", "volts.arb"])
def test_stored_purposes_keep_opening(name):
    found = lab.read_waveform(DATA / "purpose1" / name)
    setup = bench(coupling=None)
    if isinstance(found, lab.Voltages):
        found = found.past_the_diodes(setup)
    assert found.purpose.rows()[0] == ("Target", "x90 on 1H, I on 13C | wait 5 us")
    assert sim.simulate(found, setup).infidelity < 1e-6


def test_a_csv_has_as_many_lines_above_its_header_as_ever(tmp_path):
    lab.write_waveform(tmp_path / "w.csv", shaped())
    lines = (tmp_path / "w.csv").read_text(encoding="ascii").splitlines()
    assert lines[2] == "time_s,bx_T,by_T,bz_T"
    assert "Target: y180 on 1H" in lines[0]


def rewritten(path, change_note, change_rows):
    lab.write_waveform(path, shaped())
    note, rate, header, *rows = path.read_text().splitlines()
    rows = change_rows(np.array([row.split(",") for row in rows], dtype=float))
    lines = [change_note(note), rate, header, *(",".join(f"{v:.4E}" for v in row) for row in rows)]
    path.write_text("\n".join(lines) + "\n")
    return lab.read_waveform(path)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("change", [str.lower, lambda note: f'"{note}",,,'])
def test_a_spreadsheet_keeps_the_purpose(tmp_path, change):
    assert rewritten(tmp_path / "w.csv", change, lambda rows: rows).purpose.goal


@pytest.mark.parametrize(
    "edit",
    [
        lambda rows: rows * [1, 1.002, 1.002, 1.002],
        lambda rows: rows * [2, 1, 1, 1],
        lambda rows: rows * [1, -1, 1, 1],
        lambda rows: rows[:, [0, 2, 1, 3]],
        lambda rows: np.column_stack([rows[:, 0], rows[::-1, 1:]]),
    ],
)
def test_edited_samples_lose_their_target_but_stay_shaped(tmp_path, edit):
    with pytest.warns(SpintocWarning, match="edited"):
        found = rewritten(tmp_path / "w.csv", str, edit)
    assert found.purpose.goal is None
    with pytest.raises(InputError, match="twice"):
        lab.to_voltages(found, bench(max_field=1e-3, rise_time="5us"), predistort=True)


@pytest.mark.parametrize(
    "damage",
    [
        lambda note: note[:300],
        lambda note: note[:45],
        lambda note: note[:300] + ("A" if note[300] != "A" else "B") + note[301:],
    ],
)
def test_a_damaged_note_is_refused(tmp_path, damage):
    with pytest.raises(InputError, match="cannot be read"):
        rewritten(tmp_path / "w.csv", damage, lambda rows: rows)


def test_a_design_keeps_its_certificate_until_it_is_edited(cli):
    design = ["--spins", "1H,13C", "--gates", "y180,I", "--max-field", "500uT"]
    printed = json.loads(cli("design", *design, "--certify", "--out", "p.json", "--json").out)
    saved = lab.load_design("p.json")
    assert saved.summary() == printed
    assert saved.certificate.optimal
    assert "proven" in repr(saved)
    contents = json.loads(Path("p.json").read_text())
    contents["field_T"][300] = [0, 0, 0]
    Path("p.json").write_text(json.dumps(contents))
    with pytest.raises(InputError, match="edited"):
        lab.load_design("p.json")


def test_outer_delays_are_part_of_the_target_of_a_plain_waveform():
    joined = spintoc.sequence("0.3ms", pulse(), "1ms")
    setup, free = bench(), coupling_term(bench().system)
    target = expm(-1e-3j * free) @ kron([GATES["y180"], np.eye(2)]) @ expm(-0.3e-3j * free)
    truth = infidelity(replay(setup.system, joined.field, RATE), target)
    found = sim.simulate(spintoc.Waveform(joined.field, RATE), setup)
    assert found.infidelity == pytest.approx(truth, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("error", [1e-3, -1e-3, 0.02])
def test_the_ratio_error_costs_no_more_than_its_bound(error):
    setup = bench(rise_time="1us")
    for waveform in (cnot(), pulse(make=spintoc.composite_pulse)):
        budget = sim.error_budget(waveform, setup, ratio_error=error)
        assert abs(budget.alone["ratio error"] - budget.alone["waveform"]) <= budget.ratio_bound
        nominal = sim.simulate(waveform, setup).infidelity
        assert abs(budget.together - nominal) <= budget.ratio_bound_together < 0.1


def test_uncompensated_diodes_are_named(cli, folder):
    done = cli("simulate", "p.json", "--setup", "bench.toml", "--json")
    assert next(iter(json.loads(done.out)["budget"]["alone"])) == "diodes"
    assert "diode_compensated = true" in done.err


@pytest.mark.parametrize(
    ("spins", "gates", "least"),
    [
        ("1H,13C", "y180,I", 0.95e-3),
        ("1H,19F", "I,x90", 0.95e-3),
        ("15N,1H", "z45,I", 0.95e-3),
        ("1H,1H,13C", "x90,x90,I", 0.7e-3),
    ],
)
def test_an_exact_pulse_says_what_coupling_it_bears(spins, gates, least):
    found = pulse(gates, spins)
    target = kron([GATES[gate] for gate in gates.split(",")])
    systems = (spintoc.SpinSystem(spins, sign * found.max_coupling) for sign in (1, -1))
    worst = max(infidelity(replay(s, found.waveform.field, RATE), target) for s in systems)
    assert least < worst < 1e-3
    assert "assumes no coupling" in repr(found)


def test_delays_do_not_drift_and_do_not_vanish_in_silence():
    blip = spintoc.Waveform([[1e-6, 0, 0]], 1e6)
    starts = np.flatnonzero(spintoc.sequence(*[blip, "10.4us"] * 1000).field[:, 0])
    assert abs(starts - 11.4 * np.arange(1000)).max() <= 0.5
    with pytest.warns(SpintocWarning, match="vanish"):
        spintoc.sequence(blip, "0.3us", blip)
    with pytest.raises(InputError, match=r"1 MHz and 2 MHz.*--sample-rate 2MHz"):
        spintoc.sequence(blip, pulse())


def test_nuclei_are_matched_by_name_whatever_their_values():
    setup = bench("1H,205Tl")
    proton, thallium = setup.system.spins
    old = spintoc.design([proton, Spin("205Tl", thallium.gamma * 1.017)], "y180,I", 5e-4)
    with pytest.warns(SpintocWarning, match="205Tl"):
        new = spintoc.design(old.spins, old.gates, setup=bench("1H,205Tl", coupling=None))
    joined = spintoc.sequence(old, new)
    truth = infidelity(replay(setup.system, joined.field, 1e7), np.eye(4))
    assert sim.simulate(joined, setup).infidelity == pytest.approx(truth, rel=1e-6)
    for other in ("3H,205Tl", "19F,205Tl", "1H,203Tl"):
        with pytest.raises(InputError, match="is for 1H, 205Tl"):
            sim.simulate(old, bench(other))
    with pytest.raises(InputError, match="different nuclei"):
        spintoc.sequence(pulse(), pulse("I,x90", "1H,19F"))


@pytest.mark.parametrize("gates", ["y180,I", "I,x90", "z45,I"])
def test_quantising_crosses_no_limit(tmp_path, gates):
    turning = pulse(gates).waveform.field
    full = spintoc.Waveform(turning * (5e-4 / pulse(gates).waveform.peak) * (1 - 1e-15), RATE)
    limit = DROP + abs(full.field).max() / TESLA_PER_VOLT
    found = lab.to_voltages(full, replace(bench(), max_voltage=limit))
    assert found.quantisation_infidelity < 1e-7
    for volts in (found.voltages.volts, through(tmp_path / "v.arb", found.voltages).volts):
        assert abs(volts).max() <= limit
        field = np.maximum(abs(volts) - DROP, 0) * TESLA_PER_VOLT
        assert np.linalg.norm(field, axis=1).max() <= 5e-4


def test_no_output_destroys_another_file(cli, folder):
    export = ("export", "p.json", "--setup", "bench.toml", "--out")
    assert [cli(*export, name).status for name in ("r_x.arb", "r_x.arb", "w.arb")] == [0, 0, 0]
    shutil.copy("bench.toml", "bench.svg")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for command in (
        (*export, "r_y.arb"),
        (*export, "r.arb"),
        (*export, "w_z.arb"),
        ("scope", "w.arb", "--setup", "bench.toml", "--out", "w_x.arb"),
        ("simulate", "p.json", "--setup", "bench.svg", "--plot", "bench.svg"),
    ):
        assert cli(*command).status == 1
    assert before == {path: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("export p.json --setup bench.toml --max-infidelity 1e-3 --out v.csv", "no effect"),
        ("export p.json --gates x90,I --out v.csv", "no effect"),
        ("design --spins 1H,13C --gates y180,I --max-field 500uT --gap 1e-3", "no effect"),
        ("scope --setup bench.toml --step 1V --seed 3 --out t.csv", "no effect"),
        ("export p.json --setup weak.toml --out v.csv", "exceeds"),
        ("design --setup ideal.toml --gates y180,I --max-field 600uT", "exceeds"),
    ],
)
def test_warnings_of_the_commands(cli, folder, command, said):
    Path("weak.toml").write_text(BENCH.replace("500 uT", "100 uT"))
    Path("ideal.toml").write_text(BENCH.split("preset")[0] + 'spins = { H = "1H", C = "13C" }')
    done = cli(*command.split())
    assert done.status == 0
    assert said in done.err


def test_slips_get_an_input_error(tmp_path):
    with pytest.raises(InputError, match="load_setup"):
        sim.simulate(pulse(), "paper")
    with pytest.raises(InputError, match="list of lines"):
        lab.write_waveform(tmp_path / "w.csv", pulse(), comments="text")
    with pytest.raises(InputError, match="microtesla"):
        sim.simulate(spintoc.Waveform(pulse().waveform.field * 1e6, RATE), bench())
    np.savez(tmp_path / "w.npz", field_T=np.full((4, 3), 1e-6j), sample_rate_Hz=RATE)
    with pytest.raises(InputError, match="complex"):
        lab.read_waveform(tmp_path / "w.npz")


def test_pint_arrays_keep_their_units():
    units = pytest.importorskip("pint").UnitRegistry()
    assert spintoc.Waveform(np.eye(3) * 100 * units.uT, RATE).peak == pytest.approx(1e-4)
    for read in (pulse().field, pulse().bloch, pulse().waveform.at):
        assert np.allclose(read([10.2, 20.2] * units.us), read([10.2e-6, 20.2e-6]), atol=1e-15)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["s.csv", "v.arb"])
def test_verify_takes_a_sequence_and_finds_channels_by_name(cli, folder, name):
    lab.write_waveform("s.csv", spintoc.sequence(pulse(), "100us", pulse("I,x90")))
    done = cli("export", "s.csv", "--setup", "bench.toml", "--out", "v.arb", "--json")
    assert cli("scope", "v.arb", "--setup", "bench.toml", "--out", "t.csv").status == 0
    trace = spintoc.read_trace("t.csv")
    table = np.column_stack([trace.time, trace.volts[:, ::-1]])
    np.savetxt("zyx.csv", table, delimiter=",", header="time_s,z,y,x", comments="")
    found = json.loads(cli("verify", name, "zyx.csv", "--setup", "bench.toml", "--json").out)
    assert found["channels"] == {axis: axis for axis in "xyz"}
    assert found["infidelity"] == pytest.approx(json.loads(done.out)["infidelity"], rel=0.02)


@pytest.mark.slow
def test_a_long_target_spans_several_notes_or_is_left_out_with_a_word(tmp_path, rng):
    def train(count):
        blips = (spintoc.Waveform(rng.normal(size=(1, 3)) * 1e-4, RATE) for _ in range(count))
        return spintoc.sequence(pulse(), *blips)

    written = train(400)
    found = through(tmp_path / "w.csv", written).purpose.goal
    assert "spintoc_purpose 2 of" in (tmp_path / "w.csv").read_text()
    reached = replay(bench(coupling=None).system, written.field, RATE)
    assert infidelity(reached, found.unitary()) < 1e-10
    with pytest.warns(SpintocWarning, match="npz"):
        assert through(tmp_path / "w.csv", train(2000)).purpose.goal is None
