"""The command line as a newcomer meets it: order, help, examples, JSON and completion."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pytest
import surface

from spintoc.cli._main import main
from spintoc.lab import load_design, read_waveform

FLAGS = {name: entry["flags"] for name, entry in surface.commands().items()}
COMMANDS = [name for name in FLAGS if not any(other.startswith(f"{name} ") for other in FLAGS)]
LAB = """format = 1
max_field = "500 uT"
sample = { preset = "formic acid" }
[chain]
rise_time = "5 us"
tesla_per_volt = "250 uT/V"
scope_tesla_per_volt = "1 mT/V"
"""


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """A folder with the files that the examples read."""
    folder = tmp_path_factory.mktemp("inputs")
    (folder / "lab.toml").write_text(LAB)
    (folder / "pairs.csv").write_text("gate1,gate2\ny180,I\nH,T\n")
    time = np.arange(1000) / 500
    ringing = np.cos(2 * np.pi * 221.9 * time) * np.exp(-time)
    np.savetxt(folder / "signal.csv", np.column_stack([time, ringing]), header="time_s signal")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for line in (
            "design --spins 1H,13C --gates y180,I --max-field 500uT --out pulse.json",
            "export pulse.json --setup lab.toml --out pulse.arb",
            "sweep --setup lab.toml --axis x --up-to 5V --out sweep.csv",
            "scope --setup lab.toml --step 3V --out step.csv",
            "calibrate probes --setup lab.toml --out recorded",
            "calibrate rehearse recorded/probes.csv --setup lab.toml --noise 2%",
            "scope pulse.arb --setup lab.toml --out trace.csv",
        ):
            assert main(line.split()) == 0
    return folder


def help_of(cli, command):
    outcome = cli(*command.split()[1:], "--help")
    assert outcome.status == 0
    return re.sub(r"\x1b\[[\d;]*m", "", outcome.out)


def test_commands_are_listed_as_the_workflow(cli):
    words = re.findall(r"^(?:[╭┌]─|│) (\w+)", help_of(cli, "spintoc"), re.MULTILINE)
    path = "Design design tradeoff Simulate setup simulate Bench calibrate export upload verify"
    path = [*path.split(), "Explore", "reach"]
    assert [word for word in words if word in path] == path


@pytest.mark.slow
@pytest.mark.parametrize("command", FLAGS)
def test_flags_are_plain_and_options_stand_in_panels(cli, command):
    text = help_of(cli, command)
    assert not re.search(r"<bool|BOOL|--no-|<list", text)
    if command in COMMANDS:
        loose = re.search(r"─ Options ─.*?[╰└]", text, re.DOTALL).group()
        assert re.findall(r"--[\w-]+", loose) == ["--help"]


# The example of `reproduce` is slow, and test_experiments.py runs it.
@pytest.mark.slow
@pytest.mark.parametrize("command", [name for name in COMMANDS if name != "spintoc reproduce"])
def test_each_example_runs_and_reports_in_json(cli, inputs, tmp_path, command):
    shutil.copytree(inputs, tmp_path, dirs_exist_ok=True)
    example = help_of(cli, command).partition("Example:")[2].replace("\\\n", " ").strip()
    assert command in example
    for line in example.splitlines():
        outcome = cli(*shlex.split(line)[1:], "--json")
        assert outcome.status == 0, f"{line}\n{outcome.err}"
        assert "no effect" not in outcome.err
        result = json.loads(outcome.out)
        assert result.keys()
        assert all((tmp_path / name).exists() for name in result.get("files", []))


def test_a_setup_in_json_holds_the_checked_values(cli):
    found = json.loads(cli("setup", "paper", "--json").out)["setup"]
    assert found["max_field"] == "0.0005 T"
    assert found["sample"]["couplings"] == {"H-C": "221.9 Hz"}


@pytest.mark.slow
def test_a_sequence_in_json_lasts_as_long_as_its_parts(cli, inputs):
    pulse = inputs / "pulse.json"
    found = json.loads(cli("sequence", pulse, "1ms", pulse, "--out", "e.csv", "--json").out)
    assert found["samples"] == 2 * len(load_design(pulse).waveform) + 10_000
    assert found["duration_s"] == pytest.approx(found["samples"] / 10e6)
    assert found["files"] == ["e.csv"]


@pytest.mark.slow
def test_values_may_start_with_a_minus_sign(cli):
    start = ["--spins", "1H,13C", "--max-field", "500uT", "--json"]
    for command, option, value in (
        ("cnot", "--coupling", "-221.9Hz"),
        ("design", "--gates", "-x90,I"),
    ):
        apart, joined = (
            cli(command, *start, option, value),
            cli(command, *start, f"{option}={value}"),
        )
        assert apart.status == 0
        assert apart.out == joined.out


@pytest.mark.parametrize(
    "line",
    [
        "-100uT@x:2us 1us -.5mT@y:1us --out s.csv",
        "--out s.csv -100uT@x:2us --repeat=1 1us --json -.5mT@y:1us",
        "--out s.csv -100uT@x:2us -- 1us -.5mT@y:1us",
    ],
)
def test_arguments_may_start_with_a_minus_sign(cli, line):
    assert cli("sequence", *line.split()).status == 0
    expected = [[-1e-4, 0, 0]] * 20 + [[0, 0, 0]] * 10 + [[0, -5e-4, 0]] * 10
    np.testing.assert_allclose(read_waveform("s.csv").field, expected)
    assert "--reqeat" in cli("sequence", *line.split(), "--reqeat").err


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt" or not shutil.which("bash"), reason="needs bash")
def test_bash_completes_commands_and_options(tmp_path):
    program = tmp_path / "spintoc"
    program.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m spintoc "$@"\n')
    program.chmod(0o755)
    script = """
        eval "$(_SPINTOC_COMPLETE=source_bash spintoc)"
        tab() { COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _spintoc_completion spintoc; }
        for words in des "calibrate res" "design --spins 1H,13C --rise" "calibrate gain --dr"; do
            tab spintoc $words; echo "${COMPREPLY[@]}"
        done"""
    path = {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(["bash", "-c", script], env=os.environ | path, capture_output=True)
    assert done.stdout.split() == [b"design", b"response", b"--rise-time", b"--dry-run"]
