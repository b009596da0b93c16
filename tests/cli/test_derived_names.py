"""Files whose names a command makes up never replace another run's in silence."""

import json
from pathlib import Path

import pytest

SWEEP = ("sweep", "--setup", "paper", "--points", 3, "--record", "0.05s", "--signals", "raw")
RB = ("rb", "--setup", "paper", "--lengths", "0,1,2", "--sequences", 2, "--waveforms", "w")


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*.csv")}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("--axis x", "--axis y"),
        ("--axis x --out a.csv", "--axis x --out b.csv"),
        ("--axis x --out a.csv", "--axis x"),
        ("--axis x", "--axis x --out b.csv"),
    ],
)
def test_a_second_sweep_spares_the_first(cli, first, second):
    cli(*SWEEP, "--up-to", "1mT", *first.split())
    before = contents()
    done = cli(*SWEEP, "--up-to", "2mT", *second.split(), "--json")
    after = contents()
    assert after.items() >= before.items() and len(after) == 2 * len(before) == 8
    table = Path(json.loads(done.out)["signal_table"])
    listed = {table.parent / row.split(",")[1] for row in table.read_text().splitlines()[3:]}
    assert listed | {table} == after.keys() - before.keys()

    again = cli(*SWEEP, "--up-to", "2mT", *second.split())
    assert contents() == after
    assert ("replaces the earlier sweep" in again.err) == ("--out" not in second)


@pytest.mark.slow
def test_benchmarking_spares_the_sequences_of_another_run(cli):
    assert cli(*RB).status == cli(*RB).status == 0
    before = contents()
    refused = cli(*RB, "--seed", 1)
    assert refused.status == 1 and "another folder" in refused.err
    assert contents() == before


def test_a_spectrum_has_its_amplitude_under_both_names(cli):
    cli("spectrum", "--setup", "paper", "--duration", "0.1s", "--phased", "--out", "s.csv")
    headings, *rows = (line.split(",") for line in Path("s.csv").read_text().splitlines()[2:])
    assert headings == ["frequency_Hz", "mean_amplitude", "phased", "amplitude"]
    assert all(row[1] == row[3] for row in rows)
