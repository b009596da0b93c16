"""What a file in `drivers/` must offer, and how one is chosen. Adding the file is all it takes."""

import importlib
import pkgutil
from collections.abc import Mapping
from typing import NamedTuple, Protocol, TypeAlias

from spintoc.errors import InstrumentError
from spintoc.lab.instruments import drivers
from spintoc.lab.instruments.voltages import Voltages

DRAIN = "SYST:ERR?"  # stands for asking until the error queue is empty


class Block(NamedTuple):
    """A command followed by a binary block."""

    text: str
    data: bytes


class ReadBack(NamedTuple):
    """A query whose answer must be within `margin` of `value`; errors call it `what`."""

    text: str
    what: str
    value: float
    margin: float


class Unless(NamedTuple):
    """A command that is left out if `query` answers from `least` to `most`.

    If the generator rejects it, the error ends with `remedy`.
    """

    text: str
    query: str
    least: float
    most: float
    remedy: str


Command: TypeAlias = str | Block | ReadBack | Unless


class Job(NamedTuple):
    """A checked waveform, and how it is to be played."""

    voltages: Voltages
    name: str
    load: str
    output_filter: str


class Driver(Protocol):
    """A module that lists commands. It opens no connection."""

    MODELS: Mapping[str, int]  # the model's name in *IDN?: how many channels it has

    def output(self, channel: int, on: bool) -> str:
        """Return the command that switches an output."""

    def output_query(self, channel: int) -> str:
        """Return the query that answers 0 or OFF for an output that is off."""

    def load(self, job: Job, axes: Mapping[int, int], count: int) -> list[Command]:
        """Arm `axes` (channel: axis) of `count` channels, whatever state they were left in."""


def driver_for(identity: str) -> tuple[Driver, int]:
    """Return the driver of the generator that gave this answer to *IDN?, and its channel count."""
    found: list[Driver] = [
        importlib.import_module(f"{drivers.__name__}.{module.name}")
        for module in pkgutil.iter_modules(drivers.__path__)
    ]
    known = {model: (each, count) for each in found for model, count in each.MODELS.items()}
    model = [*identity.split(","), ""][1].strip().upper()
    if model not in known:
        raise InstrumentError(f"{identity[:80]!r} is not a {' or '.join(known)}. Check the address")
    return known[model]
