"""What the commands share: printing and the progress bar."""

import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeAlias

from spintoc.aliases import Progress
from spintoc.errors import warn
from spintoc.runtime.interrupts import stop_if_pressed
from spintoc.runtime.time_left import estimates
from spintoc.units import format_rows

# What a command returns: its summary for --json, and its text or (label, text) lines.
Report: TypeAlias = tuple[Mapping[str, Any], Sequence[tuple[str, str]] | str]


def print_report(report: Report, as_json: bool) -> None:
    """Print a result, as one JSON object or as text, with (label, text) lines aligned."""
    summary, rows = report
    stop_if_pressed()
    if as_json:
        print(json.dumps(summary, indent=2, allow_nan=False))
    else:
        print(rows if isinstance(rows, str) else format_rows(rows))


def read_from(headings: Mapping[str, str]) -> tuple[str, str]:
    """Return the line of a report that names the columns which were used."""
    return "Read from", ", ".join(f"{key} {label!r}" for key, label in headings.items())


def no_effect(reason: str, **given: object) -> None:
    """Warn of each option that was given, so is neither None nor False, but changes nothing."""
    for name, value in given.items():
        if value is not None and value is not False:
            warn(f"--{name.replace('_', '-')} has no effect {reason}.")


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """Yield a (done, total) callback: a bar on a terminal, and elsewhere a line for long work."""
    with _display(label) as show:

        def update(done: int, total: int) -> None:
            stop_if_pressed()
            show(done, total)

        yield update


@contextmanager
def _display(label: str) -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield estimates(label, partial(print, file=sys.stderr, flush=True))
        return
    from rich.console import Console
    from rich.progress import Progress as Bar

    with Bar(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
