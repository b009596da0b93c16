"""What the commands that read measured signals share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from spintoc.cli import _options as opt
from spintoc.cli._terminal import progress_bar
from spintoc.errors import InputError

if TYPE_CHECKING:
    from spintoc.lab.signals.series import Series
    from spintoc.lab.tables.measurements import Listing

TimeUnit = Annotated[
    str | None, opt.source("The unit of a signal's times, if the file names none: s, ms or us.")
]
SampleRate = Annotated[str | None, opt.source("For a signal without times, such as 1kHz.")]
Channel = Annotated[
    str | None, opt.source("Which of a signal's columns of values, by name or from 1.")
]
SetupToUpdate = Annotated[Path, opt.hardware("The set-up file, which takes the result.")]
DryRun = Annotated[bool, opt.output("Leave the set-up file as it is.")]
Force = Annotated[bool, opt.output("Save a result even if it is implausible.")]


def listed_amplitudes(
    listing: "Listing", near: float | None, outputs: list[Path | None], **reading: str | None
) -> "Series":
    """Measure a line in each file of a table; `reading` are the options of `read_signal`."""
    from spintoc.lab.signals.series import amplitudes
    from spintoc.lab.tables.signals import recorded

    opt.keep_inputs(listing.files, outputs)
    with progress_bar("Fitting signals") as progress:
        return amplitudes(listing, near, lambda p: recorded(p, progress=None, **reading), progress)


def require_plausible(doubts: "list[str] | tuple[str, ...]", setup: Path | str) -> None:
    """Keep an implausible result out of a set-up file. The fit has warned of its doubts."""
    if doubts:
        raise InputError(
            f"The result is implausible, so {setup} is unchanged. If it is right, add --force."
        )
