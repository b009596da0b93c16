"""Our own tables: their length, their names, and the samples of each stored form."""

import csv

import numpy as np
import pytest
from oracles import DATA

from spintoc import InputError, Waveform, lab, read_trace
from spintoc.errors import SpintocWarning
from spintoc.lab.tables.gate_pairs import read_gate_pairs
from spintoc.lab.tables.writer import write_results, write_table

NUMBERS = [[1.0, 0.875], [2.0, 1.25e-05], [3.0, 0.625]]
TABLES = {
    "trace": (["time_s", "x_V"], NUMBERS, lambda path: read_trace(path).volts),
    "sweep": (["amplitude_V", "signal"], NUMBERS, lambda path: lab.read_sweep(path)[1]),
    "decay": (["length", "signal"], NUMBERS, lambda path: lab.read_decay(path)[1]),
    "batch": (["gate1", "gate2"], [["X", "y90"]] * 3, lambda path: read_gate_pairs(path).gates),
    "waveform": (
        ["time_s", "bx_T", "by_T", "bz_T"],
        [[t, 0.0, 0.0, 1e-4 * b] for t, b in NUMBERS],
        lambda path: lab.read_waveform(path).field,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", TABLES)
def test_a_table_cut_anywhere_is_refused(tmp_path, kind):
    (headings, rows, read), path = TABLES[kind], tmp_path / "t.csv"
    write_table(path, headings, rows, [f"spintoc {kind} format 1"])
    text, whole = path.read_text(), read(path)
    assert len(whole) == 3
    for end in range(len(text) - 1):
        path.write_text(text[:end])
        in_the_rows = text[:end].count("\n") >= 3
        with pytest.raises(InputError, match="cut short" if in_the_rows else None):
            read(path)
    for harmless in (text.rstrip(), text.replace("\n", "\r\n") + "\r\n"):
        path.write_text(harmless, newline="")
        np.testing.assert_array_equal(read(path), whole)


def test_a_long_waveform_cut_between_rows_is_refused(tmp_path):
    path = tmp_path / "w.csv"
    lab.write_waveform(path, Waveform(np.full((500, 3), 1e-5), 1e6))
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-100]))
    with pytest.raises(InputError, match="400 of its 500 rows"):
        lab.read_waveform(path)


def test_added_rows_are_read_with_a_warning(tmp_path):
    path = tmp_path / "d.csv"
    write_table(path, ["length", "signal"], NUMBERS, ["spintoc decay format 1"])
    path.write_text(path.read_text() + "4,0.5\n")
    with pytest.warns(SpintocWarning, match="3 rows and now has 4"):
        assert list(lab.read_decay(path)[0]) == [1, 2, 3, 4]


@pytest.mark.parametrize("suffix", [".npz", ".MAT", ".xlsx", ".json", ".png"])
def test_text_is_never_saved_under_another_formats_name(tmp_path, suffix):
    with pytest.raises(InputError, match=r"End the name in \.csv"):
        write_table(tmp_path / f"t{suffix}", ["a", "b"], NUMBERS)
    assert not list(tmp_path.iterdir())


def test_tsv_has_tabs(tmp_path):
    write_table(tmp_path / "t.tsv", ["length", "signal"], NUMBERS, ["spintoc decay format 1"])
    assert np.loadtxt(tmp_path / "t.tsv", delimiter="\t", skiprows=2).tolist() == NUMBERS


@pytest.mark.parametrize("form", ["format1", "stated_length"])
def test_stored_samples_open_whole(form):
    trace = read_trace(DATA / form / "trace.csv")
    assert (trace.channels, trace.volts.shape) == (("x_V", "y_V", "z_V"), (60, 3))
    assert trace.volts[15, 1] == pytest.approx(8 / 9)  # one rise time after the step
    assert lab.read_sweep(DATA / form / "sweep.csv")[0] == pytest.approx(np.linspace(0, 5, 41))
    lengths, _, errors = lab.read_decay(DATA / form / "decay.csv")
    assert (list(lengths), len(errors)) == ([0, 4, 16, 32], 4)
    pairs = read_gate_pairs(DATA / form / "batch.csv")
    assert (pairs.texts, pairs.faults) == ([("flip", "y180", "I"), ("'=both", "H", "T")], {})


def test_results_keep_every_digit_and_texts_stay_text(rng, tmp_path):
    table = rng.normal(size=(1200, 2)) * 10.0 ** rng.integers(-300, 300, (1200, 2))
    table[7, 0], texts = np.nan, [("plain", "")] * 1200
    texts[3], texts[700] = ('a "b", c', "two\nlines"), ("plain", " =1+1")
    write_results(tmp_path / "t.csv", [*"abcde"], texts, table, {7: "no, not that"})
    with (tmp_path / "t.csv").open(newline="") as file:
        rows = list(csv.reader(file))[1:]
    assert np.array_equal(
        [[float(c or "nan") for c in r[2:4]] for r in rows], table, equal_nan=True
    )
    assert (*rows[3][:2], rows[700][1], rows[7][4]) == (*texts[3], "' =1+1", "no, not that")
