"""Signals in every stored form, written here byte by byte or by SciPy, through `read_signal`."""

import json
import struct
import tracemalloc
import wave
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat, wavfile

from spintoc import InputError, lab
from spintoc.errors import SpintocWarning

TIME = np.arange(512) / 500
COUNTS = np.round(9000 * np.cos(2 * np.pi * 37 * TIME) * np.exp(-TIME)).astype(np.int16)
VALUES = COUNTS / 32768


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_reads(path, values=VALUES, time=TIME, **options):
    found = lab.read_signal(path, **options)
    assert np.allclose(found, (time, values), rtol=1e-9, atol=1e-15)


def scan(name, counts, rate=500):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(struct.pack("<i", 2 * len(counts)) + counts.astype(">i2").tobytes())
    settings = f"[Other]\r\nSampleRate=9\r\n\r\n[NMRduino]\r\nPort=COM3\r\nSampleRate={rate}\r\n"
    Path(name).with_suffix(".ini").write_bytes(settings.encode())


def lvm(rows, step="0.002000", names="X_Value\tOPM\tComment"):
    head = "LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\t\n"
    segment = "\t\nChannels\t1\t\nDate\t2026/03/04\t\nY_Unit_Label\tmV\t\nX_Dimension\tTime\t\n"
    segment += f"X0\t0.0E+0\t\nDelta_X\t{step}\t\n***End_of_Header***\t\t\n{names}\n"
    return head + "".join(segment + "".join(f"{row}\n" for row in part) for part in rows)


def test_arrays():
    np.save("lone.npy", COUNTS)
    assert_reads("lone.npy", COUNTS, sample_rate="500Hz")
    for name, array in (
        ("rows.npy", np.array([TIME, VALUES])),
        ("columns.npy", np.c_[TIME, VALUES]),
    ):
        np.save(name, array)
        assert_reads(name, time_unit="s")
    np.savez("two.npz", trigger=0 * TIME, B_pT=VALUES, time_ms=1e3 * TIME)
    assert_reads("two.npz", 1e-12 * VALUES, channel="B")
    savemat("run.mat", {"run": {"fid": VALUES[:, None], "sample_rate_kHz": 0.5, "note": "x"}})
    assert_reads("run.mat")
    savemat("fs.mat", {"y": VALUES, "Fs": 500})
    with pytest.warns(SpintocWarning, match="taken as hertz"):
        assert_reads("fs.mat")


@pytest.mark.parametrize(
    ("arrays", "options", "message"),
    [
        ({"y": VALUES}, {}, "--sample-rate"),
        ({"y": VALUES, "rate_Hz": 500}, {"sample_rate": 1000}, "states a rate of 500"),
        ({"y": VALUES, "fs_mhz": 2}, {}, "mega or milli"),
        ({"t": TIME, "y": VALUES}, {"sample_rate": 500}, "has times"),
        ({"time_s": TIME, "a": VALUES, "b": VALUES}, {}, "--channel, one of 'a', 'b'"),
        ({"time_s": TIME, "y": VALUES[1:]}, {}, "lacks some values"),
        ({"time_s": TIME, "y": np.where(TIME > 1, np.nan, VALUES)}, {}, "not finite"),
        ({"time_s": TIME, "y": VALUES + 0j}, {}, "complex"),
        ({"time_s": TIME, "y": VALUES, "scale": 2}, {}, "'scale' could change the result"),
        ({"time_s": TIME, "y": np.array([{}, {}])}, {}, "Cannot read"),
    ],
)
def test_nothing_is_guessed_of_arrays(arrays, options, message):
    np.savez("s.npz", **arrays)
    with pytest.raises(InputError, match=message):
        lab.read_signal("s.npz", **options)


def test_sound_files():
    wavfile.write("stereo.wav", 500, np.c_[0 * COUNTS, COUNTS])
    assert_reads("stereo.wav", channel=2)
    with wave.open("deep.wav", "wb") as file:
        file.setparams((1, 3, 500, 0, "NONE", ""))
        file.writeframes(b"".join(b"\0" + struct.pack("<h", count) for count in COUNTS))
    assert_reads("deep.wav")
    wavfile.write("coarse.wav", 500, (COUNTS // 256 + 128).astype(np.uint8))
    assert_reads("coarse.wav", COUNTS // 256 / 128)


@pytest.mark.parametrize("name", ["s.npy", "s.npz", "s.mat", "s.wav", "0.dat"])
def test_a_file_cut_short_is_refused(name):
    np.save("s.npy", VALUES)
    np.savez("s.npz", y=VALUES)
    savemat("s.mat", {"y": VALUES})
    wavfile.write("s.wav", 500, COUNTS)
    scan("0.dat", COUNTS)
    Path(name).write_bytes(Path(name).read_bytes()[:-100])
    with pytest.raises(InputError, match=r"Cannot read|no whole scan"):
        lab.read_signal(name, sample_rate=500)


def test_labview():
    timed = [f"{t:.6f}\t{count}" for t, count in zip(TIME, COUNTS, strict=True)]
    untimed = [f"\t{count},000000" for count in COUNTS]
    for text in (lvm([timed]), lvm([timed[:300], timed[300:]]), lvm([untimed], "0,002000")):
        Path("s.lvm").write_text(text)
        assert_reads("s.lvm", 1e-3 * COUNTS)
    Path("s.lvm").write_text(lvm([untimed], "0,000977"))
    with pytest.warns(SpintocWarning, match="rounded"):
        lab.read_signal("s.lvm")
    assert_reads("s.lvm", 1e-3 * COUNTS, np.arange(512) / 1024, sample_rate=1024)


def test_nmrduino():
    scan("0.dat", COUNTS)
    assert_reads("0.dat", 5 * VALUES)
    Path("0.ini").write_text("[NMRduino]\nPort=COM3\n[Other]\nSampleRate=9\n")
    with pytest.raises(InputError, match="--sample-rate"):
        lab.read_signal("0.dat")


@pytest.mark.parametrize(
    ("head", "row", "foot"),
    [
        (",t_s,y\n", "{n},{t},{y}", ""),
        ("x-axis,1\nsecond,Volt\n", "{t},{y}", "x-axis,F1\nHertz,Volt\n0,1\n10,2\n"),
    ],
    ids=["pandas", "spectrum below"],
)
def test_tables_with_more_than_the_signal(head, row, foot):
    rows = (row.format(n=n, t=TIME[n], y=VALUES[n]) + "\n" for n in range(512))
    Path("s.csv").write_text(head + "".join(rows) + foot)
    assert_reads("s.csv")


def test_a_lone_column_keeps_its_clock():
    text = "\n".join(map(str, COUNTS))
    Path("s.dat").write_text(f"512\n500\n{text}")
    with pytest.raises(InputError, match=r"looks like the rate.* --sample-rate 500Hz"):
        lab.read_signal("s.dat")
    with pytest.warns(SpintocWarning, match="heading 512 and 500 is no sample"):
        assert_reads("s.dat", COUNTS, sample_rate=500)
    Path("s.dat").write_text(f"512\n{text}")
    with pytest.raises(InputError, match="Give the rate at which"):
        lab.read_signal("s.dat")
    Path("s.csv").write_text('signal\n""\n' + text)
    assert_reads("s.csv", COUNTS, TIME + 0.002, sample_rate=500)
    Path("s.csv").write_text("n,y\n0,\n" + "".join(f"{n},{y}\n" for n, y in enumerate(COUNTS, 1)))
    assert_reads("s.csv", COUNTS, TIME + 0.002, sample_rate=500)
    Path("s.csv").write_text(f"signal\n\n{text}")
    with pytest.warns(SpintocWarning, match="blank row near line 3"):
        lab.read_signal("s.csv", sample_rate=500)


@pytest.mark.parametrize("head", ["OPM output (mV)", "signal (mV)\n-", "Signal M V"])
def test_a_lone_column_keeps_its_unit(head):
    Path("s.csv").write_text("\n".join([head, *map(str, COUNTS)]))
    assert_reads("s.csv", 1e-3 * COUNTS, sample_rate=500)


def test_a_run_is_averaged_without_its_disturbed_scans(cli, rng):
    hum = 300 * np.cos(2 * np.pi * 50 * TIME + rng.uniform(0, 7, (30, 1)))
    scans = COUNTS + hum + rng.normal(0, 100, (30, 512)) + rng.normal(0, 2000, (30, 1))
    scans[0] += 3000 * (abs(TIME - 0.5) < 0.05) * np.cos(600 * TIME)
    scans[7, 300:] += 8000
    scans[12] += rng.normal(0, 500, 512)
    scans[29] = 0
    for number, counts in enumerate(scans.round()):
        scan(f"run/{number}.dat", counts)
    mean = np.delete(scans.round(), [0, 7, 12, 29], axis=0).mean(axis=0)
    with pytest.warns(SpintocWarning, match="4 of 30 scans"):
        assert_reads("run", 5 / 32768 * mean)
    found = json.loads(cli("fit", "run", "--json").out)
    assert found["scans_left_out"] == ["0.dat", "7.dat", "12.dat", "29.dat"]
    scan("run/5.dat", COUNTS, rate=1000)
    assert "5.dat has other times" in cli("fit", "run").err


def test_scans_are_not_all_held_at_once(rng):
    Path("run").mkdir()
    for number in range(150):
        np.save(f"run/scan{number}.npy", rng.normal(size=8000))
    tracemalloc.start()
    _, mean = lab.read_signal("run", sample_rate=500)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60 * mean.nbytes and mean.std() == pytest.approx(150**-0.5, rel=0.05)


def test_a_folder_must_hold_one_series():
    Path("run").mkdir()
    for name in ("x1", "x2", "y1", "y2"):
        np.save(f"run/{name}.npy", VALUES)
    with pytest.raises(InputError, match="one series of scans"):
        lab.read_signal("run", sample_rate=500)


def test_a_table_lists_folders_and_binary_files(rng):
    for name, size in (("a/0.dat", 1), ("a/1.dat", 1), ("b.dat", -0.5)):
        scan(name, size * COUNTS + rng.normal(0, 20, 512))
    Path("sweep.csv").write_text("volts,file\n1,a\n2,b.dat\n")
    assert lab.read_sweep("sweep.csv")[1] == pytest.approx([1.373, -0.687], abs=0.005)
    Path("sweep.csv").write_text("volts,file\n1,a\n2,\n")
    with pytest.raises(InputError, match="line 3: there is no signal file"):
        lab.read_sweep("sweep.csv")


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("X,CH1,Start,Increment\nSequence,mV,-1,2e-3", "{n},{y}"),
        ("CH1mV,t0 = -1, tInc = 2e-3", "{y},"),
    ],
)
def test_a_given_rate_is_held_against_a_scopes_step(head, row):
    rows = (row.format(n=n, y=y) for n, y in enumerate(COUNTS))
    Path("s.csv").write_text("\n".join([head, *rows]))
    assert_reads("s.csv", 1e-3 * COUNTS, TIME - 1)
    assert_reads("s.csv", 1e-3 * COUNTS, np.arange(512) / 501 - 1, sample_rate=501)
    with pytest.raises(InputError, match="states a rate of 500 Hz"):
        lab.read_signal("s.csv", sample_rate=1000)
    with pytest.raises(InputError, match=r"time-unit|'furlong' is unknown"):
        lab.read_signal("s.csv", time_unit="furlong")
    Path("s.csv").write_text(Path("s.csv").read_text().replace("2e-3", "0"))
    with pytest.raises(InputError, match="Save the file again"):
        lab.read_signal("s.csv")


@pytest.mark.parametrize(("unit", "size"), [("P T", 1e-12), ("N T", 1e-9), ("U V", 1e-6)])
def test_a_unit_that_title_case_has_split_keeps_its_prefix(unit, size):
    Path("s.csv").write_text("\n".join([f"Signal {unit}", *map(str, COUNTS)]))
    assert_reads("s.csv", size * COUNTS, sample_rate=500)
