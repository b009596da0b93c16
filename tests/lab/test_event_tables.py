import json
from pathlib import Path

import numpy as np
import pytest
from oracles import infidelity, kron, play, rot

import spintoc
from spintoc import InputError, SpintocWarning, lab

STORED = Path(__file__).parent.parent / "data" / "format2"
HEAD = "start_us,length_us,coil,field_uT\n"


def typed(tmp_path, text, **options):
    (tmp_path / "typed.csv").write_text(text, encoding="utf-8")
    return lab.read_waveform(tmp_path / "typed.csv", **options)


def test_a_stored_table_is_its_design_and_makes_the_gate():
    read = lab.read_waveform(STORED / "square.events.csv")
    design = lab.load_design(STORED / "square.json")
    assert np.array_equal(read.field, design.waveform.field)
    assert (read.sample_rate, read.purpose.rows()) == (1e6, design.purpose.rows())
    total = np.eye(4)
    for line in (STORED / "square.events.csv").read_text().splitlines()[-6:]:
        _, length, coil, field = line.split(",")
        held = [[float(field) * (axis == coil) for axis in "xyz"]]
        total = play(np.array(held), float(length), ["1H", "13C"]) @ total
    assert infidelity(total, kron([rot("y", 180), np.eye(2)])) <= 1e-6


@pytest.mark.parametrize("parts", [("3us", "x:1uT:2us", "z:-2uT:1us", "7us"), ("x:0uT:5us",)])
def test_pauses_at_the_ends_are_kept(tmp_path, parts):
    waveform = spintoc.sequence(*parts, sample_rate=3e6)
    for thing in (waveform, lab.Voltages(waveform.field * 1e6, 3e6)):
        lab.write_waveform(tmp_path / "a.events.csv", thing)
        read = lab.read_waveform(tmp_path / "a.events.csv")
        samples = read.volts / 1e6 if isinstance(thing, lab.Voltages) else read.field
        assert read.sample_rate == 3e6
        assert samples == pytest.approx(waveform.field, rel=1e-15, abs=0)


@pytest.mark.parametrize(
    "text",
    [
        HEAD + "0,2,x,100\n3,1.5,y,-50\n",
        HEAD + "3,1.5,-y,50\n0,2,+X,100\n",
        "My pulse\nAxis;Duration (ms);Amplitude [G]\nBx;0,002;1\ndelay;0,001;\nBy;0,0015;-0,5\n",
        "coil length field\nx 2us 0.1mT\nx 1 us 0\n-y 1500ns 50uT\n",
        "start,end,channel,B\nns,ns,,mT\n0,2000,x,0.1\n\n3000,4500,'-y,0.05\n",
        "Time (s)\tWidth (s)\tCoil\tField (T)\tNote\n0\t2e-6\tx\t1e-4\t\n3e-6\t1.5e-6\ty\t-5e-5\n",
    ],
)
def test_tables_as_people_type_them(tmp_path, text):
    read = typed(tmp_path, text)
    expected = np.repeat([[1e-4, 0, 0], [0, 0, 0], [0, -5e-5, 0]], [20, 10, 15], axis=0)
    assert read.sample_rate == 1e7
    assert read.field == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("text", "usual", "rate", "count"),
    [
        (HEAD + "0,20,x,1\n", 1e5, 1e5, 2),
        (HEAD + "0,25,x,1\n", 1e5, 1e7, 250),
        (HEAD + "0,2.25,x,1\n", None, 2e7, 45),
        (HEAD + "0,2.001,x,1\n", None, 1e9, 2001),
        (HEAD + "5000000,10,x,1\n", None, 1e5, 500001),
        ("# Sample rate: 0,5 MHz\n# total length = 1 ms\n" + HEAD + "0,2,x,1\n", 1e6, 5e5, 500),
        ("Sample rate (kHz),500\n" + HEAD + "0,2,x,1\n", None, 5e5, 1),
    ],
)
def test_the_rate_holds_every_edge(tmp_path, text, usual, rate, count):
    read = typed(tmp_path, text, usual_rate=usual)
    assert (read.sample_rate, len(read)) == (rate, count)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (HEAD + "0,2,x,1\n1,2,y,1\n", "line 3: this pulse starts before that of line 2 ends"),
        (HEAD + "0,2,w,1\n", "'w' is no coil"),
        (HEAD + "0,2,,1\n", "is no coil"),
        (HEAD + "0,2,-x,-1\n", "both the coil and the field"),
        (HEAD + "0,-2,x,1\n", "missing or negative"),
        (HEAD + "0,2,x,\n", "field is missing"),
        (HEAD + "0,2,x,1\ntwo,two,y,one\n", "line 3: this pulse has no numbers"),
        (HEAD + "0,23.48659517,x,1\n30,5,y,1\n", "Round the times"),
        (HEAD, "no pulses"),
        ("time_us,coil,field_uT\n2,x,1\n", "no column gives the pulses' lengths"),
        ("start,length,coil,field\n0,2,x,1\n", "units are missing"),
        ("# sample rate 1 MHz\n" + HEAD + "0,2.5,x,1\n0,9,y,0", "start and end on samples"),
        ("# sample rate 1000\n" + HEAD + "0,2,x,1\n", "has no unit"),
        ("# sample rate: fast\n" + HEAD + "0,2,x,1\n", "cannot be read"),
        ("# total length 1 us\n" + HEAD + "0,2,x,1\n", "hold the last pulse"),
        ("# spintoc events format 2\n" + HEAD + "0,2,x,1\n", "upgrade"),
    ],
)
def test_bad_tables(tmp_path, text, said):
    with pytest.raises(InputError, match=said):
        typed(tmp_path, text)


def test_an_edited_or_shortened_table_is_noticed(tmp_path):
    text = (STORED / "square.events.csv").read_text()
    with pytest.warns(SpintocWarning, match="have been edited"):
        assert typed(tmp_path, text.replace(",x,", ",y,")).purpose.goal is None
    with pytest.raises(InputError, match="cut short"):
        typed(tmp_path, "".join(text.splitlines(keepends=True)[:-1]))


def test_the_commands_write_and_take_tables(cli):
    Path("lab.toml").write_text(
        'format = 1\ncoil_limit = "500 uT"\nsample_rate = "1 MHz"\n[sample]\n'
        'spins = { H = "1H", C = "13C" }\n[chain]\ntesla_per_volt = "-200 uT/V"\n'
    )
    setup = ["--setup", "lab.toml"]
    assert cli("export", STORED / "square.events.csv", *setup, "--events", "v.csv").status == 0
    assert "start_s,length_s,coil,voltage_V" in Path("v.csv").read_text()
    assert json.loads(cli("simulate", "v.csv", *setup, "--json").out)["infidelity"] < 2e-6
    Path("mine.csv").write_text(HEAD + "0,4,z,10\n")
    parts = ["mine.csv", STORED / "square.json", "1ms", "100uT@-x:2.5us"]
    assert "keeps its area" in cli("sequence", *parts, "--out", "all.events.csv").err
    field = lab.read_waveform("all.events.csv").field
    assert field[-4:, 0] == pytest.approx([0, *[-250e-6 / 3] * 3])
    assert field[:5, 2].tolist().count(pytest.approx(1e-5)) == 4
    refused = cli("design", *setup, "--gates", "y180,I", "--out", "a.json", "--events", "a.csv")
    assert "--dc-pulses" in refused.err
    assert not Path("a.json").exists()


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("note", ['"first\npulse"', '"a ""long""\n\nnote, 3"'])
def test_a_note_of_several_lines_is_named_as_the_cause(tmp_path, separator, note):
    text = f"{HEAD.strip()},note\n0,1,x,5,\n2,1,x,5,NOTE\n4,1,y,5,last\n".replace(",", separator)
    with pytest.raises(InputError, match="line 3: a quoted cell goes on past the end"):
        typed(tmp_path, text.replace("NOTE", note))
    with pytest.raises(InputError, match="line 4: 'five' is not a number"):
        typed(tmp_path, text.replace("NOTE", '2" coil').replace("\n4", "\nfive"))
