"""A set of files is written whole or not at all, also where files can be held open."""

import errno
import itertools
import os
import signal
from pathlib import Path

import pytest

from spintoc import InputError, SpintocWarning, design, lab
from spintoc.runtime import atomic_files

OLD = {"x": b"old x", "z": b"old z"}  # y is new
NEW = dict.fromkeys("xyz", b"new")
BUSY = PermissionError(errno.EACCES, "The file is being used by another process")
LAB = """format = 1
max_field = "500 uT"
sample = { preset = "formic acid" }
chain = { tesla_per_volt = "250 uT/V" }
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(atomic_files, "_PAUSES", (0, 0))
    for name, content in OLD.items():
        (tmp_path / name).write_bytes(content)
    return tmp_path


@pytest.fixture
def watch(monkeypatch):
    """Call `before` and `after` with the names in every renaming and deletion."""

    def install(before=lambda names: None, after=lambda names: None):
        def watched(usual):
            def call(*paths, **options):
                names = [Path(path).name for path in paths]
                before(names)
                usual(*paths, **options)
                after(names)

            return call

        for name in ("replace", "rename", "unlink", "remove"):
            monkeypatch.setattr(os, name, watched(getattr(os, name)))

    return install


def held_open(*held):
    """Refuse as Windows does: an open file cannot be renamed, replaced or deleted."""

    def refuse(names):
        if set(held) & set(names):
            raise BUSY

    return refuse


def at_step(step, action):
    steps = itertools.count()
    return lambda _: next(steps) == step and action()


def throw(error):
    raise error


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def write_set(folder):
    with atomic_files.all_or_nothing():
        for name in NEW:
            atomic_files.write_text(folder / name, "new")


@pytest.mark.parametrize("name", NEW)
def test_an_open_file_is_named_and_nothing_changes(folder, watch, name):
    watch(held_open(name))
    with pytest.raises(InputError, match=f"{name}: The file is being used .* Close it"):
        write_set(folder)
    assert contents(folder) == OLD


@pytest.mark.parametrize("step", range(5))
@pytest.mark.parametrize("when", ["before", "after"])
@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (lambda: throw(OSError(errno.EIO, "Input/output error")), InputError),
        (lambda: throw(KeyboardInterrupt), KeyboardInterrupt),
        (lambda: signal.raise_signal(signal.SIGINT), KeyboardInterrupt),
    ],
)
def test_a_failure_at_any_step_is_rolled_back(folder, watch, step, when, fault, raised):
    watch(**{when: at_step(step, fault)})
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(raised):
            write_set(folder)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert contents(folder) == OLD


@pytest.mark.parametrize("step", range(7))
def test_a_file_held_for_a_moment_is_waited_for(folder, watch, step):
    watch(at_step(step, lambda: throw(BUSY)))
    write_set(folder)
    assert contents(folder) == NEW


def test_a_killed_program_would_leave_no_mixed_set(folder, watch):
    def check(_):
        assert len({data[:3] for name, data in contents(folder).items() if name in NEW}) <= 1

    watch(after=check)
    write_set(folder)


def test_an_old_file_that_cannot_go_back_is_kept_and_named(folder, watch):
    def seize_the_new_x(names):
        if contents(folder).get("x") == b"new":
            held_open("x", "y")(names)

    watch(seize_the_new_x)
    with pytest.raises(InputError, match=r"could not all be put back\. Rename .* to x\.") as raised:
        write_set(folder)
    (aside,) = folder.glob(".spintoc-*")
    assert aside.name in str(raised.value)
    assert contents(folder) == {aside.name: OLD["x"], "x": b"new", "z": OLD["z"]}


def test_scratch_that_cannot_be_deleted_does_not_fail_the_writing(folder, watch):
    watch(lambda names: len(names) == 1 and throw(BUSY))
    with pytest.warns(SpintocWarning, match="Delete it by hand"):
        write_set(folder)
    assert contents(folder).items() >= NEW.items()


def test_a_failed_set_is_no_part_of_the_set_around_it(folder):
    with atomic_files.all_or_nothing():
        with pytest.raises(InputError), atomic_files.all_or_nothing():
            atomic_files.write_text(folder / "x", "new")
            atomic_files.write_text(folder / "missing" / "z", "new")
        atomic_files.write_text(folder / "y", "new")
    assert contents(folder) == OLD | {"y": b"new"}


def test_every_folder_made_for_a_failed_set_is_removed(folder):
    with pytest.raises(KeyboardInterrupt), atomic_files.new_folder(folder / "a" / "b"):
        raise KeyboardInterrupt
    assert not (folder / "a").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "held"),
    [
        ("export {}.json --setup lab.toml --out pulse.arb", "pulse_y.arb"),
        ("export {}.json --setup lab.toml --out pulse.arb", "pulse.arb.json"),
        ("design --spins 1H,13C --gates {},I --max-field 5G --out a.csv --out b.json", "b.json"),
    ],
)
def test_commands_leave_their_earlier_files(cli, folder, watch, line, held):
    Path("lab.toml").write_text(LAB)
    for gate in ("x90", "y180"):
        lab.save_design(f"{gate}.json", design("1H,13C", [gate, "I"], 5e-4))
    assert cli(*line.format("x90").split()).status == 0
    before = contents(folder)
    watch(held_open(held))
    outcome = cli(*line.format("y180").split())
    assert outcome.status == 1
    assert held in outcome.err
    assert contents(folder) == before
