import csv
import json
from pathlib import Path

import numpy as np
import pytest
import qutip
from oracles import GAMMA, infidelity, kron, play, read_csv, rot
from PIL import Image

PI_PULSE = {"--spins": "1H,13C", "--gates": "y180,I", "--max-field": "500uT"}


def arguments(**changes):
    options = PI_PULSE | {f"--{key.replace('_', '-')}": value for key, value in changes.items()}
    return ["design", *(f"{key}={value}" for key, value in options.items() if value is not None)]


def qutip_replay(path, spins):
    step, field = read_csv(path)
    paulis = (qutip.sigmax(), qutip.sigmay(), qutip.sigmaz())
    one = qutip.qeye(2)
    drive = [-(GAMMA[spins[0]] * (s & one) + GAMMA[spins[1]] * (one & s)) / 2 for s in paulis]
    total = one & one
    for row in field:
        total = (-1j * step * sum(b * h for b, h in zip(row, drive, strict=True))).expm() * total
    assert np.linalg.norm(field, axis=1).max() <= 5e-4
    return total.full()


@pytest.mark.parametrize("spins", ["1H,13C", "15N,1H", "1H,15N"])
def test_qutip_replays_the_file(cli, spins):
    outcome = cli(*arguments(spins=spins, sample_rate="10MHz", out="pulse.csv"), "--json")
    reported = json.loads(outcome.out)
    reached = qutip_replay("pulse.csv", spins.split(","))
    found = infidelity(reached, kron([rot("y", 180), np.eye(2)]))
    assert found == pytest.approx(reported["infidelity"], abs=1e-11)
    assert found < 1e-9


@pytest.mark.slow
def test_summary_certificate_and_plot(cli):
    outcome = cli(*arguments(plot="pulse.png"), "--certify")
    assert "60.7 us (time-optimal)" in outcome.out
    assert "by integer search; proven" in outcome.out
    assert Image.open("pulse.png").width > 1000
    found = json.loads(cli(*arguments(gates="H,T"), "--certify", "--json").out)
    assert found["certificate"]["argument"] == "cut-time theorem"
    assert 0 < 1 - found["lower_bound_s"] / found["duration_s"] <= 1e-6


@pytest.mark.slow
def test_the_file_of_a_refined_pulse_holds_the_drive(cli):
    found = json.loads(cli(*arguments(rise_time="5us", out="drive.csv"), "--json").out)
    step, field = read_csv("drive.csv")
    reached = play(field, step, ["1H", "13C"], rise_time=5e-6)
    assert infidelity(reached, kron([rot("y", 180), np.eye(2)])) <= 1e-6
    assert found["duration_s"] == pytest.approx(len(field) * step)
    assert found["kind"] == "best found"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"spins": "1H,h"}, "turns both alike"),
        ({"spins": "1H,0Hz/T"}, "does not feel"),
        ({"spins": "1H,12C"}, "spin 0"),
        ({"spins": "1H", "gates": "X"}, "two spins"),
        ({"spins": None}, "spins"),
        ({"gates": "y180"}, "one gate per spin"),
        ({"gates": "[[1,1],[0,1]],I"}, "not unitary"),
        ({"gates": "[[nan,0],[0,1]],I"}, "NaN"),
        ({"gates": "[[1,0,0,0],[0,1,0,0],[0,0,0,1],[0,0,1,0]]"}, "entangling"),
        ({"max_field": "500"}, "no unit"),
        ({"max_field": "500us"}, "units of field"),
        ({"max_field": "-5G"}, "not above zero"),
        ({"max_field": "1e-300T"}, "Check its unit"),
        ({"sample_rate": "1e9GHz"}, "too high"),
        ({"max_infidelity": "7"}, "between"),
        ({"setup": "nowhere.toml"}, "does not exist"),
        ({"setup": "paper", "spins": "1H,15N"}, "differ from the set-up"),
        ({"plot": "missing/pulse.png"}, "does not exist"),
        ({"plot": "pulse.doc"}, ".png"),
    ],
)
def test_bad_input_gives_one_line_and_touches_nothing(cli, changes, message):
    Path("pulse.csv").write_text("precious")
    outcome = cli(*arguments(out="pulse.csv", **changes), "--json")
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (1, "", 1)
    assert message in outcome.err
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [
        ("pulse.csv", "precious")
    ]


def test_batch_solves_what_it_can_and_names_the_rest(cli):
    rows = "Gates for Monday\n\nName;Gate 1;GATE_2\n=cmd;y180;I\nb;H;-x90\n;;\nc;w90;I\n"
    Path("pairs.csv").write_text(rows, encoding="utf-16")
    outcome = cli("batch", "pairs.csv", "--spins=15N,13C", "--max-field=5G", "--out=table.csv")
    assert outcome.status == 1
    assert "line 7: 'w90' is not a gate" in outcome.err
    first, second, third = csv.DictReader(Path("table.csv").read_text().splitlines()[1:])
    assert (first["name"], third["duration_s"], "w90" in third["error"]) == ("'=cmd", "", True)

    time = (np.arange(4000) + 0.5) * float(second["duration_s"]) / 4000
    turned = float(second["angular_frequency_rad_s"]) * time
    waves = {"constant": 1 + 0 * time, "cosine": np.cos(turned), "sine": np.sin(turned)}
    field = [sum(float(second[f"{k}_{axis}_T"]) * v for k, v in waves.items()) for axis in "xyz"]
    target = kron([np.array([[1, 1], [1, -1]]) / np.sqrt(2), rot("x", -90)])
    assert infidelity(play(np.transpose(field), 2 * time[0], ["15N", "13C"]), target) < 1e-9
    assert (
        "also an input"
        in cli("batch", "pairs.csv", "--spins=H,C", "--max-field=5G", "--out=pairs.csv").err
    )
