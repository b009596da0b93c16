"""Options that several commands take, and the files they name."""

from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spintoc import lab
from spintoc.errors import InputError
from spintoc.hardware.setup import Setup
from spintoc.lab.tables.writer import require_table_name
from spintoc.waveforms.waveform import Waveform

if TYPE_CHECKING:
    from spintoc.pulses.pulse import Pulse

PANELS = ("Input", "Target", "Hardware", "Method", "Output")


def _option(panel: str, text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **settings)


def argument(text: str) -> Any:
    """Declare a positional argument, with its help."""
    return typer.Argument(help=text)


# Each declares an option in its panel of the help: (help, [its name, if not the parameter's]).
source, target, hardware, method, output = (partial(_option, panel) for panel in PANELS)


def table_output(text: str) -> Any:
    """Declare an output that is a CSV file, whose name is checked before any work."""
    return output(text, callback=_table_name)


def _table_name(path: Path | None) -> Path | None:
    require_table_name(path)
    return path


SPINS = target("Nuclei or gyromagnetic ratios, such as 1H,13C.")
MAX_FIELD = hardware("Bound on the field's magnitude, such as 500uT.")
SETUP = hardware("A set-up file, or the preset 'paper'.")

Spins = Annotated[str, SPINS]
MaxField = Annotated[str, MAX_FIELD]
SetupFile = Annotated[str, SETUP]
Gates = Annotated[str, target("One gate per spin, such as y180,I.")]
TargetGates = Annotated[
    str | None, target("The target; by default the file's own, or what the waveform ideally does.")
]
Phase = Annotated[str, target("free ignores global phase; su4 is the paper's problem.")]
Transfer = Annotated[str, method("How the sample is prepared: sudden or adiabatic.")]
Noise = Annotated[str, method("Standard deviation of added noise, such as 0.5%.")]
Seed = Annotated[int, method("Seed of the random numbers.")]
PulseFile = Annotated[Path, argument("A design (.json), a waveform or a table of square pulses.")]
EventsOut = Annotated[Path | None, table_output("Save the square pulses as a table (.csv).")]
TableOut = Annotated[Path | None, table_output("Save the numbers as CSV.")]
Plot = Annotated[Path | None, output("Save a figure (.png, .pdf or .svg).")]
Json = Annotated[bool, output("Print one JSON object, in SI units.", "--json")]


def read_pulse(path: Path, usual_rate: str | float | None = None) -> "Pulse | Waveform":
    """Read a design, or a waveform in tesla."""
    found = read_any(path, usual_rate)
    if isinstance(found, lab.Voltages):
        raise InputError(f"{path} is in volts. Give the design, or its waveform in tesla.")
    return found


def read_drive(path: Path, setup: Setup) -> tuple[Waveform, Setup]:
    """Read a design or any waveform, for any nuclei; return it in tesla, and the set-up for it."""
    from spintoc.sim.simulation import playable

    found = read_any(path, setup.sample_rate, setup)
    if isinstance(found, lab.Voltages):
        found, setup = found.past_the_diodes(setup), setup.past_the_diodes()
    return playable(found, setup), setup


def read_voltages(path: Path, usual_rate: float | None = None) -> "lab.Voltages":
    """Read a waveform in volts."""
    found = read_any(path, usual_rate)
    if not isinstance(found, lab.Voltages):
        raise InputError(f"{path} is not in volts. Convert it with `spintoc export` first.")
    return found


def read_any(
    path: Path, usual_rate: str | float | None = None, setup: Setup | None = None
) -> "Pulse | Waveform | lab.Voltages":
    """Read a design, or a waveform in tesla or volts; the rest as in `read_waveform`."""
    if path.suffix.lower() == ".json":
        return lab.load_design(path)
    return lab.read_waveform(path, usual_rate=usual_rate, setup=setup)


def keep_inputs(inputs: "Iterable[Path | str | None]", outputs: "Sequence[Path | None]") -> None:
    """Refuse to write a result over a file that the same command reads."""
    read = [file for path in inputs if path for file in _files(Path(path)) if file.exists()]
    written = [path.resolve() for path in filter(None, outputs)]
    for path in {path for path in written if written.count(path) > 1}:
        raise InputError(f"{path.name} is named for two outputs. Give each its own name.")
    for path in filter(None, outputs):
        if any(a.exists() and a.samefile(b) for a in _files(path) for b in read):
            raise InputError(f"{path} is also an input. Give the output another name.")


def _files(path: Path) -> list[Path]:
    """Return every file that a name stands for."""
    if path.suffix.lower() != ".arb":
        return [path]
    from spintoc.lab.formats.arb import axis_paths, note_path

    return [path, *axis_paths(path), note_path(path)]


def numbers(text: str, name: str) -> list[float]:
    """Read a comma-separated list of plain numbers."""
    try:
        return [float(part) for part in text.replace(";", ",").split(",")]
    except ValueError:
        raise InputError(f"{name}: {text!r} is not numbers with commas between.") from None


def counts(text: str, name: str) -> list[int]:
    """Read a comma-separated list of whole numbers."""
    values = numbers(text, name)
    if not all(value.is_integer() for value in values):
        raise InputError(f"{name}: {text!r} is not whole numbers with commas between.")
    return [int(value) for value in values]
