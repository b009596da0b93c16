import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import spintoc
from spintoc import InputError, Waveform, lab
from spintoc.waveforms.train import Train

SAMPLE = Path(__file__).parent.parent / "data" / "nmrduino" / "two_pulses.seq"
SWITCHES = ("D0", "D1", "D2", "A0", "A1")
SETUP = """format = 1
coil_limit = ["100 uT", "50 uT", "20 uT"]
[sample]
preset = "formic acid"
[generator]
channels = { x = "D0", y = "-D1" }
"""
X, Y, Z = np.diag([100e-6, 50e-6, 20e-6])
PULSE = Waveform(np.repeat([X, -Y], [24, 12], axis=0), "1MHz")


def played(path):
    """Run a file as the spectrometer would: each channel by microsecond, and the acquisition."""
    (count, *names), *rows = [line.split("\t") for line in path.read_text().splitlines()]
    assert int(count) == len(rows) <= 14_999
    assert set(names) <= {*SWITCHES, "ACQ", "dt"}
    rows = [dict(zip(["time", *names], map(int, row), strict=True)) for row in rows]
    times = [row.pop("time") for row in rows]
    assert np.diff(times).min() > 0
    assert times[-1] < 2**32
    assert not any(rows[-1].values())
    state, outputs, clock = np.zeros(5), [], 1
    for row, time, following in zip(rows, times, times[1:], strict=False):
        outputs += [state] * (max(time, clock) - len(outputs))
        clock = len(outputs) + 1
        if row["ACQ"] > 0:
            assert row["ACQ"] in range(512, 65_537, 512)
            assert following - time >= 10 * row["ACQ"] * row["dt"] + 6
            assert not state.any()
            return dict(zip(SWITCHES, np.transpose(outputs), strict=True)), row
        state = np.sign([row.get(name, 0) for name in SWITCHES])
    raise AssertionError("nothing is acquired, so the run never ends")


@pytest.fixture
def setup(tmp_path):
    (tmp_path / "lab.toml").write_text(SETUP)
    return lab.load_setup(tmp_path / "lab.toml")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "pulse.seq"


def test_the_stored_sample_is_read_and_written(setup, out):
    assert np.array_equal(lab.read_waveform(SAMPLE, setup=setup).field, PULSE.field)
    lab.write_nmrduino(out, PULSE, setup, points=4096, dead_time="14us")
    assert out.read_text() == SAMPLE.read_text()


def test_a_train_is_played_on_its_channels_with_their_polarities(setup, out):
    chain = setup.chain.changed(rise_time="5us", tesla_per_volt=["-1mT/V", "1mT/V", "1mT/V"])
    setup = replace(setup, chain=chain, channels={"x": "D2", "y": "-D0", "z": "d1"})
    other = Waveform(np.repeat([-Y, 0 * Z, Z + X], [3, 2, 5], axis=0), "1MHz")
    train = Train([PULSE, 0.0, other, 7.4e-6], 9)
    lab.write_nmrduino(out, train, setup, points=512, dwell="0.1ms")
    outputs, acquiring = played(out)
    field = np.outer(-outputs["D2"], X) - np.outer(outputs["D0"], Y)
    field += np.outer(outputs["D1"], Z)
    assert np.array_equal(field, np.pad(train.field, ((2, 23), (0, 0))))  # 10 tau is 22.8 us
    assert (acquiring["ACQ"], acquiring["dt"]) == (512, 10)
    assert np.array_equal(lab.read_waveform(out, setup=setup).field, train.field)


@pytest.mark.slow
def test_a_long_train_fills_the_rows_without_being_sampled(setup, out):
    pulse = Waveform([X], "1MHz")
    lab.write_nmrduino(out, Train([pulse, 0.1], 7497), setup)
    assert out.read_text().startswith("14998\t")
    for repeat in (7498, 10**9):
        with pytest.raises(InputError, match="14,999 rows"):
            lab.write_nmrduino(out, Train([pulse, 0.1], repeat), setup)


@pytest.mark.parametrize(
    ("pulse", "options", "said"),
    [
        (Waveform([0.999 * X], "1MHz"), {}, "99.9 uT .* --on-off"),
        (Waveform([X] * 15, "10MHz"), {}, "--sample-rate 1MHz"),
        (Waveform([Z], "1MHz"), {}, "z coil has no channel"),
        (Train([PULSE, 5.0], 900), {}, "71 minutes"),
        (PULSE, {"points": 1000}, "Give 512"),
        (PULSE, {"points": 2**17}, "65,536"),
        (PULSE, {"dwell": "25us"}, "multiple of 10 us"),
    ],
)
def test_what_cannot_be_played_is_refused(setup, out, pulse, options, said):
    with pytest.raises(InputError, match=said):
        lab.write_nmrduino(out, pulse, setup, **options)
    assert not out.exists()


@pytest.mark.parametrize("channel", ["D0", "-D0", "D3", "A0", ""])
def test_a_wrong_channel_is_refused(setup, out, channel):
    with pytest.raises(InputError, match="its own on/off channel"):
        lab.write_nmrduino(out, PULSE, replace(setup, channels={"x": "D0", "y": channel}))


def test_wiring_is_never_guessed(setup, out):
    with pytest.raises(InputError, match=r"Under \[generator\]"):
        lab.write_nmrduino(out, PULSE, replace(setup, channels=None))
    twice = replace(setup, chain=setup.chain.changed(tesla_per_volt="-1mT/V"))
    with pytest.raises(InputError, match="Keep one"):
        lab.write_nmrduino(out, PULSE, twice)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("6\t", "7\t", "line 1"),
        ("D1", "D0", "line 1"),
        ("D1", "D2", "uses D2"),
        ("26\t", "26.5\t", "line 4"),
        ("26\t", "2\t", "line 4"),
        ("38\t0", "38\t1", "switches off"),
        ("4096", "0", "one acquisition"),
        ("1024102\t0", "1024102\t1", "switches off"),
    ],
)
def test_a_file_that_would_be_misread_is_refused(setup, out, old, new, said):
    out.write_text(SAMPLE.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=said):
        lab.read_waveform(out, setup=setup)


@pytest.mark.slow
def test_the_commands_write_it_and_take_it_back(cli, setup, out):
    lab.write_waveform("pulse.events.csv", PULSE)
    options = ["--setup", "lab.toml", "--gates", "y90,I", "--json"]
    written = json.loads(cli("export", "pulse.events.csv", "--out", out, *options).out)
    assert played(out)[1] == {"D0": 0, "D1": 0, "ACQ": 16384, "dt": 25}
    expected = spintoc.sim.simulate(PULSE, setup, "y90,I").infidelity
    assert written["total_infidelity"] == pytest.approx(expected)
    assert json.loads(cli("simulate", out, *options).out)["infidelity"] == pytest.approx(expected)
    lines = [
        json.loads(cli("spectrum", name, "--setup", "lab.toml", "--json").out)["lines"]
        for name in (out, "pulse.events.csv")
    ]
    assert lines[0] == lines[1]
    assert "--setup" in cli("export", "pulse.events.csv", "--out", out).err
