"""What the commands share: common options, printing and the progress bar."""

import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from spintoc.aliases import Progress

JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object, in SI units.")]
PlotOption = Annotated[Path | None, typer.Option(help="Save a figure (.png, .pdf or .svg).")]


def report(as_json: bool, summary: Mapping[str, Any], rows: Sequence[tuple[str, str]]) -> None:
    """Print a result, as one JSON object or as aligned (label, text) lines."""
    if as_json:
        print(json.dumps(summary, indent=2, allow_nan=False))
        return
    width = max(len(label) for label, _ in rows)
    print("\n".join(f"{label:<{width}}  {text}" for label, text in rows))


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """Yield a (done, total) callback that draws a bar on stderr, if that is a terminal."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress as Bar

    with Bar(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
