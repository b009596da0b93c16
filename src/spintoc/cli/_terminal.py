"""What the commands share: printing and the progress bar."""

import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from spintoc.aliases import Progress
from spintoc.units import format_rows


def report(as_json: bool, summary: Mapping[str, Any], rows: Sequence[tuple[str, str]]) -> None:
    """Print a result, as one JSON object or as aligned (label, text) lines."""
    print(json.dumps(summary, indent=2, allow_nan=False) if as_json else format_rows(rows))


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
