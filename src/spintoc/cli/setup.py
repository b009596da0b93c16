"""`spintoc setup`."""

from pathlib import Path
from typing import Annotated

from spintoc import lab
from spintoc.cli import _options as opt
from spintoc.cli._terminal import Report
from spintoc.errors import InputError
from spintoc.runtime.atomic_files import write_text

PLACE = "Simulate", 1
_OTHER_FORMATS = (".json", ".yaml", ".yml", ".csv", ".npz", ".mat", ".xlsx", ".arb")


def setup(
    source: Annotated[str, opt.argument("A set-up file, or the preset 'paper'.")],
    out: Annotated[Path | None, opt.output("Copy it to a new file, to edit.")] = None,
) -> Report:
    """Check a set-up and print it, or start your own from it.

    Example:
        spintoc setup paper --out mine.toml
    """
    from spintoc.lab.formats.setup_schema import setup_to_mapping
    from spintoc.lab.formats.setups import setup_text

    checked, text = lab.load_setup(source), setup_text(source)
    if out and out.suffix.lower() in _OTHER_FORMATS:
        raise InputError(f"A set-up is TOML text, not {out.suffix}. End the name in .toml.")
    if out and out.exists():
        raise InputError(f"{out} exists, and may hold a calibration. Choose a new name.")
    if out:
        write_text(out, text)
    summary = {"setup": setup_to_mapping(checked), "files": [str(out)] if out else []}
    return summary, [("Written", str(out))] if out else "\n".join(text.splitlines())
