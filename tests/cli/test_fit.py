"""Signal files through `fit`, `calibrate gain` and `rb`."""

import json
from pathlib import Path

import numpy as np
import pytest

from spintoc import InputError, lab

TIME = np.arange(1000) / 500
LAB = 'format = 1\nmax_field = "500 uT"\n[sample]\npreset = "formic acid"  # fresh\n'


def signal(rng, size=1.0, frequency=221.5, noise=0.02):
    line = size * np.cos(2 * np.pi * frequency * TIME + 0.7) * np.exp(-TIME)
    return line + 300 * np.exp(-TIME / 2) + noise * rng.normal(size=len(TIME))


def save(name, values, header="time_s,signal"):
    Path(name).parent.mkdir(exist_ok=True)
    np.savetxt(name, np.column_stack([TIME, values]), "%.6f", ",", header=header, comments="")


@pytest.mark.slow
def test_a_headerless_signal_says_what_is_assumed(cli, rng):
    save("s.txt", signal(rng), "")
    outcome = cli("fit", "s.txt", "--json", "--plot", "fit.png")
    (line,) = json.loads(outcome.out)["lines"]
    assert abs(line["frequency_Hz"] - 221.5) < 4 * line["frequency_sigma_Hz"]
    assert (line["width_Hz"], line["phase_rad"]) == pytest.approx((1 / np.pi, 0.7), abs=0.02)
    assert "taken as seconds" in outcome.err
    assert Path("fit.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("head", "row", "options", "scale"),
    [
        ("Time (ms);B (pT)\n", "{ms};{y}", {}, 1e-12),
        ("", "{ms}\t{y}", {"time_unit": "ms"}, 1),
        ("", "{y}", {"sample_rate": "500Hz"}, 1),
        ("", "{comma}", {"sample_rate": 500}, 1),
        ("Run 7\nsignal (mV)\n", "{y}", {"sample_rate": "0.5kHz"}, 1e-3),
        ("sample,counts\n", "{n},{y}", {"sample_rate": 500}, 1),
        ("", "{n} {y}", {"sample_rate": 500}, 1),
        ("t_ms,trigger,OPM\n", "{ms},0,{y}", {"channel": "opm"}, 1),
    ],
)
def test_forms_of_a_file(tmp_path, rng, head, row, options, scale):
    values, path = signal(rng).round(5), tmp_path / "s.csv"
    cells = (
        {"n": n, "ms": 2 * n, "y": y, "comma": f"{y:.5f}".replace(".", ",")}
        for n, y in enumerate(values)
    )
    path.write_text(head + "\n".join(row.format(**each) for each in cells))
    time, read = lab.read_signal(path, **options)
    assert np.allclose(time, TIME, rtol=1e-12) and np.allclose(read / scale, values, rtol=1e-12)
    if options:
        with pytest.raises(InputError, match=r"--time-unit|--sample-rate|--channel|not timed"):
            lab.read_signal(path)


def test_an_option_that_contradicts_the_file_is_refused(cli, rng):
    save("s.csv", signal(rng))
    for option in ("--time-unit=ms", "--sample-rate=1kHz"):
        assert f"Leave out {option.partition('=')[0]}" in cli("fit", "s.csv", option).err


@pytest.mark.slow
def test_the_setup_changes_only_when_asked_and_plausible(cli, rng):
    Path("lab.toml").write_text(LAB)
    for name, size, frequency in (("good", 1, 221.5), ("odd", 1, 200), ("empty", 0, 1)):
        save(f"{name}.csv", signal(rng, size, frequency))
    assert cli("fit", "good.csv", "--setup", "lab.toml").status == 0
    assert "--force" in cli("fit", "odd.csv", "--setup", "lab.toml", "--update").err
    assert "determines nothing" in cli("fit", "empty.csv", "--setup", "lab.toml", "--update").err
    assert "no line" in cli("fit", "empty.csv").out
    assert Path("lab.toml").read_text() == LAB
    for _ in range(2):
        assert cli("fit", "good.csv", "--setup", "lab.toml", "--update").status == 0
    system = lab.load_setup("lab.toml").system
    assert system.pairs["H", "C"] == pytest.approx(221.5, abs=0.01)
    assert system.relaxation_time == pytest.approx(1.5, rel=0.05)
    assert "# fresh" in Path("lab.toml").read_text()


@pytest.mark.slow
def test_gain_from_signal_files(cli, rng):
    Path("lab.toml").write_text(LAB)
    volts = np.linspace(0, 4, 25)
    area = 250e-6 * np.maximum(volts - 0.6, 0) * 50e-6
    sizes = np.sin((2.6752219e8 - 6.7268508e7) * area)
    for index, size in enumerate(sizes):
        save(f"day/Raw {index}.csv", signal(rng, size))
    rows = "".join(f"{v:.5f};.\\raw {index}.csv\r\n" for index, v in enumerate(volts))
    Path("day/z.csv").write_text("Volts;Signal file\r\n" + rows)
    command = "calibrate gain day/z.csv --setup lab.toml --axis z --duration 50us --json"
    found = json.loads(cli(*command.split()).out)
    assert found["tesla_per_volt"] == pytest.approx(250e-6, rel=2e-3)
    assert found["diode_drop"] == pytest.approx(0.6, abs=0.01)
    sizes *= np.sign(sizes @ found["amplitudes"])
    assert abs((found["amplitudes"] - sizes) / found["amplitude_sigmas"]).max() < 4
    Path("day/Raw 3.csv").unlink()
    assert "line 5: there is no signal file" in cli(*command.split()).err


@pytest.mark.slow
@pytest.mark.parametrize(("first", "floor"), [(0, 0.0), (3, -0.336)])
def test_benchmarking_from_signal_files(cli, rng, first, floor):
    lengths = np.array([first, 8, 16, 32, 64, 128, 400])
    for length in lengths:
        save(f"r{length}.csv", signal(rng, -40 * (floor + (1 - floor) * 0.98**length)))
    Path("rb.csv").write_text("length,signal\n" + "".join(f"{n},r{n}.csv\n" for n in lengths))
    outcome = cli("rb", "--data", "rb.csv", "--json", *[f"--floor={floor}"] * bool(floor))
    found = json.loads(outcome.out)
    assert found["gate_error"] == pytest.approx(0.01, rel=2e-3)
    assert (found["spam_error"] is None) == bool(first)
    assert ("--floor" in outcome.err) == (not floor)


def test_a_bad_first_row_is_not_taken_for_a_note(cli, rng):
    save("a.csv", signal(rng))
    Path("list.csv").write_text("volts,file\nn/a,a.csv\n1,a.csv\n")
    Path("lone.csv").write_text("signal\nNaN\n1.5\n2.5\n")
    with pytest.raises(InputError, match="line 2"):
        lab.read_sweep("list.csv")
    assert "line 2" in cli("fit", "lone.csv", "--sample-rate", "1kHz").err


def test_strong_foreign_lines_change_no_setup_even_by_force(cli, rng):
    Path("lab.toml").write_text(LAB)
    save("s.csv", signal(rng) + signal(rng, 3, 77))
    outcome = cli("fit", "s.csv", "--setup", "lab.toml", "--update", "--force")
    assert outcome.status == 1 and "no J and no field" in outcome.err
    assert Path("lab.toml").read_text() == LAB
