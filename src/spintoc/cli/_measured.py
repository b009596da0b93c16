"""What the commands that read measured signals share."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from spintoc.cli import _options as opt
from spintoc.cli._terminal import progress_bar
from spintoc.errors import InputError
from spintoc.lab.tables.measurements import Listing
from spintoc.lab.tables.signals import recorded

if TYPE_CHECKING:
    from spintoc.lab.signals.series import Series

_Text = str | None
SetupToUpdate = Annotated[Path, opt.hardware("The set-up file, which takes the result.")]
DryRun = Annotated[bool, opt.output("Leave the set-up file as it is.")]
Force = Annotated[bool, opt.output("Save a result even if it is implausible.")]


@dataclass(frozen=True)
class Reading:
    """Each field is an option, and the keyword of that name in `read_signal`."""

    time_unit: Annotated[
        _Text, opt.source("The unit of a signal's times, if the file names none: s, ms or us.")
    ] = None
    sample_rate: Annotated[_Text, opt.source("For a signal without times, such as 1kHz.")] = None
    channel: Annotated[
        _Text, opt.source("Which of a signal's columns of values, by name or from 1.")
    ] = None


def listed_amplitudes(
    listing: Listing, near: float | None, outputs: list[Path | None], reading: Reading
) -> "Series":
    """Measure a line in each file of a table."""
    from spintoc.lab.signals.series import amplitudes

    opt.keep_inputs(listing.files, outputs)
    with progress_bar("Fitting signals") as progress:
        return amplitudes(listing, near, lambda path: recorded(path, **vars(reading)), progress)


def require_plausible(doubts: Sequence[str], setup: Path | str) -> None:
    """Keep an implausible result out of a set-up file. The fit has warned of its doubts."""
    if doubts:
        raise InputError(
            f"The result is implausible, so {setup} is unchanged. If it is right, add --force."
        )
