import csv
import json
from pathlib import Path

import numpy as np
import pytest
from oracles import infidelity, kron, play, read_csv, rot
from PIL import Image

PAIR = ("--spins=1H,13C", "--max-field=500uT")


@pytest.fixture
def run(cli):
    def as_json(*arguments):
        outcome = cli(*arguments, "--json")
        assert outcome.status == 0, outcome.err
        return json.loads(outcome.out)

    return as_json


@pytest.mark.slow
def test_reproduce(cli):
    outcome = cli("reproduce", "--out", "new/folder", "--json")
    assert outcome.status == 0
    assert set(map(Path, json.loads(outcome.out)["files"])) == set(Path("new/folder").iterdir())
    figures = list(Path("new/folder").glob("*.png"))
    assert len(figures) == 9
    assert all(np.asarray(Image.open(figure)).std() > 10 for figure in figures)
    with Path("new/folder/comparison.csv").open(encoding="utf-8") as file:
        table = {row["quantity"]: row for row in csv.DictReader(file)}
    assert table["The printed fields give y180"]["ours"] == "0.9999"
    assert table["Size of dU2/d(ratio)"]["ours"] == "0.659"
    assert table["Least time, 90° at ratio 0.9413"]["agrees"] == "False"
    assert table["Error per Clifford gate"]["agrees"] == "True"
    manual = (Path(__file__).parents[2] / "docs" / "paper.md").read_text(encoding="utf-8")
    assert Path("new/folder/comparison.md").read_text(encoding="utf-8") in manual


@pytest.mark.slow
def test_simulate_takes_designs_waveforms_and_volts(run):
    run("design", *PAIR, "--gates=y180,I", "--out=p.json", "--out=p.npz")
    Path("s.toml").write_text(
        'format = 1\nmax_field = "5 G"\n[sample]\npreset = "methanol"\n'
        '[chain]\nrise_time = "5 us"\ntesla_per_volt = "2 G/V"\ndiode_drop = "0.6 V"\n'
    )
    run("export", "p.json", "--setup=s.toml", "--out=v.mat")
    uncompensated = run("simulate", "p.json", "--setup=s.toml")
    assert run("simulate", "p.npz", "--setup=s.toml")["infidelity"] == pytest.approx(
        uncompensated["infidelity"]
    )
    compensated = run("simulate", "v.mat", "--setup=s.toml", "--gates=y180,I")
    step, field = 1e-7, np.pad(np.load("p.npz")["field_T"], ((1, 1), (0, 0)))
    reached = play(field, step, ["1H"] * 3 + ["13C"], {(i, 3): 141.0 for i in range(3)}, 5e-6)
    expected = infidelity(reached, kron([rot("y", 180)] * 3 + [np.eye(2)]))
    assert compensated["infidelity"] == pytest.approx(expected, rel=2e-3)
    assert uncompensated["infidelity"] > 0.3


@pytest.mark.slow
def test_a_refined_pulses_budget_starts_from_its_chain(run):
    run("design", *PAIR, "--gates=y180,I", "--rise-time=5us", "--out=p.json")
    budget = run("simulate", "p.json", "--setup=paper")["budget"]
    assert budget["shaped_for"] == ["distortion"]
    assert next(iter(budget["alone"])) == "coupling"
    assert budget["alone"]["waveform"] < 1e-6


@pytest.mark.slow
def test_benchmarking_writes_sequences_and_refits_its_own_table(run):
    simulated = run(
        "rb",
        "--setup=paper",
        "--lengths=1,4,16",
        "--sequences=3",
        "--spin=c",
        "--waveforms=w",
        "--out=d.csv",
    )
    measured = run("rb", "--data=d.csv")
    assert measured == pytest.approx(simulated | {"source": "from the table"})
    assert len(list(Path("w").iterdir())) == 9
    step, field = read_csv("w/length004_sequence02.csv")
    assert abs(play(field, step, ["13C"])[0, 0]) == pytest.approx(1)


@pytest.mark.parametrize(
    "command",
    [
        "simulate nothing.csv --setup paper",
        "simulate . --setup paper",
        "spectrum --setup paper --duration 1e6s --out s.csv",
        "spectrum --setup paper --transfer slow",
        "spectrum --setup paper --seed -1 --noise 1% --out s.csv",
        "sweep --setup paper --axis w --up-to 1mT",
        "sweep --setup paper --axis x --up-to 3V",
        "rb",
        "rb --setup paper --lengths 1,2",
        "rb --setup paper --lengths a --waveforms w",
        "rb --setup paper --method best",
        "rb --setup paper --spin 15N",
        "robustness --spins 1H,13C",
        "robustness --spins 1H,13C --gates X,I --max-field 5G --points 9999",
        "reach --spins 1H,13C --gates I,I --orbits o.png",
        "cnot --spins 1H,13C --coupling 0Hz --max-field 5G",
        "tradeoff --spins 1H,13C --gates X,I --max-field 5G --infidelities 2",
        "sequence 1ms --out w.csv",
        "scope --setup paper --step 3V --out t.csv",
        "verify a.json b.csv --scale 1mT/V",
        "calibrate gain s.csv --setup paper --axis x --duration 50us",
    ],
)
def test_bad_input_gives_one_line_and_leaves_nothing(cli, command):
    outcome = cli(*command.split())
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (1, "", 1)
    assert list(Path().iterdir()) == []
