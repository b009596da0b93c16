"""The `spintoc` entry point: runs a command, and turns errors into one line."""

import io
import sys
import warnings
from collections.abc import Sequence
from functools import partial

from spintoc.cli._commands import application as _application
from spintoc.errors import SpintocError, SpintocWarning
from spintoc.runtime import interrupts


def _show_warning(said: set[str], message: Warning | str, *_: object, **__: object) -> None:
    if str(message) not in said:
        said.add(str(message))
        print(f"Warning: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # legacy Windows code pages
    status = 0
    try:
        with interrupts.remembered(), warnings.catch_warnings():
            warnings.simplefilter("always", SpintocWarning)
            warnings.showwarning = partial(_show_warning, set())
            try:
                _application(arguments)(arguments, prog_name="spintoc")
            except SystemExit as stop:  # how Typer always ends
                status = int(stop.code or 0)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    except (SpintocError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    except MemoryError:
        print("Error: out of memory. Use fewer samples or close other programs.", file=sys.stderr)
        return 1
    return status
