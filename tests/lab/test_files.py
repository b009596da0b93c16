import json
import pickle

import numpy as np
import pytest
from oracles import DATA, GAMMA, infidelity, kron, play, rot
from scipy.io import loadmat

from spintoc import InputError, Waveform, design, lab
from spintoc.lab.formats.setup_schema import setup_from_mapping, setup_to_mapping

STORED = DATA / "format1"
MINIMAL = 'format = 1\nmax_field = "5 G"\n[sample]\npreset = "methanol"\n'


@pytest.mark.parametrize("count", [0, 1, 3, 50])
@pytest.mark.parametrize("suffix", [".csv", ".npz", ".mat", ".NPZ"])
def test_waveforms_read_back_to_the_last_digit(tmp_path, rng, suffix, count):
    samples, path = rng.normal(size=(count, 3)), tmp_path / f"w{suffix}"
    for kind, attribute in ((Waveform, "field"), (lab.Voltages, "volts")):
        lab.write_waveform(path, kind(samples, 1e7 / 3), comments=["µ\n1,2,3,4"])
        back = lab.read_waveform(path)
        assert back.sample_rate == 1e7 / 3
        np.testing.assert_array_equal(getattr(back, attribute), samples)
    assert [file.name for file in tmp_path.iterdir()] == [path.name]


def test_only_waveforms_are_written_as_waveforms(tmp_path):
    with pytest.raises(InputError, match="Give a Waveform"):
        lab.write_waveform(tmp_path / "w.csv", np.zeros((4, 3)))
    assert not list(tmp_path.iterdir())


def test_arb_files_follow_the_converters_rules(tmp_path):
    volts = np.outer([0, 1, 2, -0.5, 0.25, 1, 1, 0], [1, -2, 0])
    paths = lab.write_waveform(tmp_path / "p.arb", lab.Voltages(volts, 1e6))
    assert [path.name for path in paths] == ["p_x.arb", "p_y.arb", "p_z.arb"]
    lines = paths[1].read_bytes().decode().split("\r\n")
    settings = dict(line.split(":") for line in lines[:9])
    assert (settings["File Format"], settings["Data Points"]) == ("1.10", "8")
    assert [float(settings[key]) for key in ("High Level", "Low Level")] == pytest.approx(
        [1, -4], abs=1e-4
    )
    assert [int(code) for code in lines[9:-1]] == [round(32767 * v / 4) for v in volts[:, 1]]
    back = lab.read_waveform(paths[0]).volts
    np.testing.assert_allclose(back, volts, atol=4 / 65000)
    assert not back[[0, -1]].any()
    paths[1].write_text("\n".join(lines[:-3]))
    with pytest.raises(InputError, match="as many points"):
        lab.read_waveform(paths[0])


def test_someone_elses_table(tmp_path):
    path = tmp_path / "theirs.txt"
    path.write_text("Bz (G);Time [µs];BX / mT;by_uT\n1;0;0,5;3\n2;0,5;0;4\n", encoding="cp1252")
    waveform = lab.read_waveform(path)
    assert waveform.sample_rate == 2e6
    np.testing.assert_allclose(waveform.field, [[5e-4, 3e-6, 1e-4], [0, 4e-6, 2e-4]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,bx,by,bz\n0,1,2,3\n1,1,2,3", "units"),
        (
            "time_s,bx_T,by_T,bz_T\n" + "".join(f"{t},0,0,0\n" for t in (0, 1, 2, 4, 5)),
            "line 5: .*evenly",
        ),
        ("time_s,bx_T,by_T,bz_T\n0,0,0,0\n1,0,,0\n", "line 3: .*missing"),
        ("# spintoc waveform format 3\ntime_s,bx_T,by_T,bz_T\n", "upgrade"),
    ],
)
def test_bad_tables(tmp_path, text, message):
    (tmp_path / "w.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        lab.read_waveform(tmp_path / "w.csv")


def test_pickles_and_damaged_archives_are_refused(tmp_path):
    np.savez(tmp_path / "a.npz", field_T=np.array([{}]), sample_rate_Hz=1.0)
    (tmp_path / "b.npz").write_bytes(pickle.dumps([1]))
    (tmp_path / "c.mat").write_bytes(b"junk")
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="Cannot read"):
            lab.read_waveform(path)


@pytest.mark.parametrize("options", [{"phase": "su4"}, {"rise_time": 5e-6}])
def test_a_saved_design_reproduces(tmp_path, options):
    pulse = design("1H,Xe=-11.777MHz/T", "y270,T", 5e-4, sample_rate=2e6, **options)
    lab.save_design(tmp_path / "d.json", pulse)
    back = lab.load_design(tmp_path / "d.json")
    assert (back.spins, back.summary()) == (pulse.spins, pulse.summary())
    again = design(
        back.spins, back.gates, back.max_field, sample_rate=back.waveform.sample_rate, **back.recipe
    )
    for other in (back, again):
        np.testing.assert_array_equal(other.waveform.field, pulse.waveform.field)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"spintoc_design": 99}, "upgrade"),
        ({"field_T": [[1, 0, 0]]}, "above the bound"),
        ({"spins": 3}, "damaged"),
    ],
)
def test_bad_designs(tmp_path, change, message):
    (tmp_path / "d.json").write_text(
        json.dumps(json.loads((STORED / "design.json").read_text()) | change)
    )
    with pytest.raises(InputError, match=message):
        lab.load_design(tmp_path / "d.json")


def test_format_1_keeps_opening(monkeypatch):
    target, setup = kron([rot("x", 90), np.eye(2)]), lab.load_setup(STORED / "setup.toml")
    assert list(setup.system.gammas) == pytest.approx([GAMMA["1H"], GAMMA["13C"]], rel=1e-12)
    monkeypatch.setitem(GAMMA, "13C", 6.728284e7)  # the value that the samples were designed with
    for name in ("waveform.csv", "waveform.npz", "waveform.mat"):
        waveform = lab.read_waveform(STORED / name)
        assert infidelity(play(waveform.field, waveform.step, ["1H", "13C"]), target) < 1e-10
    assert loadmat(STORED / "waveform.mat")["time_s"].shape == (len(waveform), 1)
    for name in ("volts.csv", "volts.arb"):
        field = lab.read_waveform(STORED / name).past_the_diodes(setup).field
        assert infidelity(play(field, 1e-6, ["1H", "13C"]), target) < 1e-7
    refined = lab.load_design(STORED / "design.json")
    assert infidelity(play(refined.waveform.field, 1e-6, ["1H", "13C"], None, 5e-6), target) < 1e-6
    assert list(refined.designed_for.chain.rise_time) == [5e-6] * 3

    assert (setup.max_field, setup.sample_rate, setup.load, setup.max_voltage) == (
        5e-4,
        1e6,
        "high",
        8,
    )
    assert setup.system.pairs == {("H", "C"): 221.9}
    assert list(setup.system.residual_field) == [1e-9, 0, -2e-9]
    assert list(setup.system.relaxation_time) == [3, 10]
    assert list(setup.chain.rise_time) == [5e-6, 4e-6, 5e-6]
    assert list(setup.chain.bandwidth) == [3e5, np.inf, 3e5]
    assert (setup.chain.crosstalk[0, 1], setup.chain.inhomogeneity) == (0.01, 0.002)
    mapping = setup_to_mapping(setup)
    assert setup_to_mapping(setup_from_mapping(json.loads(json.dumps(mapping)))) == mapping


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MINIMAL.replace("format = 1", "format = 99"), "upgrade"),
        (MINIMAL.replace("format = 1", ""), "format: this key is missing"),
        (MINIMAL.replace('"5 G"', "500"), "max_field: .*with its unit"),
        (MINIMAL.replace('"5 G"', "5 G"), "not valid TOML.*line 2"),
        (MINIMAL.replace("methanol", "water"), "formic acid or methanol"),
        (MINIMAL + 'couplings = { H1-N = "3 Hz" }', "couplings: 'H1-N'"),
        (
            MINIMAL + '[chain]\nrisetime = "5 us"',
            "chain: the key risetime is unknown. Use rise_time",
        ),
        (MINIMAL + '[chain.y]\nrise_time = "5 uT"', "chain.y.rise_time: "),
        (MINIMAL + "[chain]\ngain_error = 3", "chain.gain_error: .*2%"),
        (MINIMAL + "[chain]\ncrosstalk = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]", "crosstalk"),
        (MINIMAL + '[generator]\nload = "75 ohm"', "generator.load"),
        (
            MINIMAL.replace('preset = "methanol"', 'spins = { D = "12C" }'),
            "sample.spins.D: 12C has spin 0",
        ),
    ],
)
def test_bad_setups_name_the_key(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        lab.load_setup(tmp_path / "s.toml")


@pytest.mark.parametrize(
    "chain",
    [
        "",
        "[Chain.X]\nRise_Time = '1 us'  # by eye\n",
        "[chain]\nx = { diode_drop = '1 V' }\n",
        "[chain]\nx.diode_drop = '1 V'\n",
    ],
)
def test_updating_keeps_the_rest(tmp_path, chain):
    path, text = tmp_path / "s.toml", f"# Büro 3\n{MINIMAL}{chain}[notes]\ncoil = 'new'\n"
    path.write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    for value in ("4 us", "5 us"):
        lab.update_setup(
            path, {"chain.x.rise_time": (value, "+- 1 ns"), "chain.diode_compensated": True}
        )
    after, setup = path.read_bytes(), lab.load_setup(path)
    assert list(setup.chain.rise_time) == [5e-6, 0, 0] and setup.chain.diode_compensated
    for kept in ("# Büro 3\r\n", "coil = 'new'", "by eye" * ("eye" in chain)):
        assert kept.encode() in after
    assert after.count(b"+- 1 ns") <= 1
    with pytest.raises(InputError, match="negative"):
        lab.update_setup(path, {"chain.x.rise_time": "-1 us"})
    assert path.read_bytes() == after


def test_an_exact_design_saved_without_its_proof_still_gives_its_lower_bound(tmp_path):
    lab.save_design(tmp_path / "p.json", design("X=100MHz/T,X=100MHz/T", "x90,x90", 5e-4))
    quarter_turn = 1 / (4 * 100e6 * 5e-4)
    assert lab.load_design(tmp_path / "p.json").lower_bound == pytest.approx(quarter_turn)
