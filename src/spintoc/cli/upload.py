"""`spintoc upload`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from spintoc import lab
from spintoc.cli import _options as opt
from spintoc.cli._terminal import Report, no_effect, progress_bar
from spintoc.errors import InputError, warn
from spintoc.hardware.setup import Setup

PLACE = "Bench", 3
_Channel = Annotated[str | None, opt.hardware("VISA address or alias, and channel, as ADDRESS@1.")]


def upload(
    voltages: Annotated[Path, opt.argument("A waveform in volts, from `spintoc export`.")],
    setup: Annotated[str, opt.hardware("The set-up, for the load and the voltage limit.")],
    x: _Channel = None,
    y: _Channel = None,
    z: _Channel = None,
    name: Annotated[str, opt.hardware("The waveform's name on the generator.")] = "spintoc",
    output_filter: Annotated[str, opt.hardware("off, step or normal.", "--filter")] = "off",
    output_on: Annotated[bool, opt.hardware("Switch the outputs on once all have loaded.")] = False,
    dry_run: Annotated[bool, opt.output("Print the commands and connect to nothing.")] = False,
    timeout: Annotated[str | None, opt.hardware("How long to wait for an answer; 30s.")] = None,
    backend: Annotated[str | None, opt.hardware('The VISA library, such as "@py".')] = None,
) -> Report:
    """Load Keysight 33500 generators. Not yet tried on real hardware.

    It takes the 33511B, 33512B, 33521A, 33521B, 33522A and 33522B. Switching an output on or off
    may glitch for about 1 ms, so keep the amplifiers off meanwhile if the sample must not see that.

    Example:
        spintoc upload pulse.arb --setup lab.toml --dry-run --x xy@1 --y xy@2 --z GPIB::10::INSTR@1
    """
    bench = lab.load_setup(setup)
    volts = opt.read_voltages(voltages, bench.sample_rate)
    volts.require_playable(bench.peak_volts, output_filter.lower())
    exported_for = volts.purpose and volts.purpose.exported_for
    if exported_for and _calibration(exported_for) != _calibration(bench):
        warn(
            f"{voltages} was exported for another load, gain or diode drop than {setup} has, so "
            "the field would be wrong. Export it again with this set-up."
        )
    channels = {axis: _channel(axis, text) for axis, text in (("x", x), ("y", y), ("z", z)) if text}
    options: dict[str, Any] = {
        "name": name,
        "load": bench.load,
        "output_filter": output_filter.lower(),
        "output_on": output_on,
    }
    if dry_run:
        no_effect("with --dry-run, which connects to nothing", timeout=timeout, backend=backend)
        commands = lab.upload_commands(volts, channels, **options)
        return {"commands": commands}, "\n".join(commands)
    options |= {"timeout": "30s" if timeout is None else timeout, "backend": backend or ""}
    try:
        with progress_bar("Uploading") as progress:
            found = lab.upload(volts, channels, **options, progress=progress)
    except KeyboardInterrupt as stop:
        print(*getattr(stop, "__notes__", ()), file=sys.stderr)
        raise
    on, off = "on, waiting for the external trigger", "off; --output-on switches them on"
    glitch = "Switching an output may have put a glitch of about 1 ms on its coil."
    rows = [*found.items(), ("Outputs", on if output_on else off), ("Note", glitch)]
    return {"generators": found, "outputs_on": output_on}, rows


def _calibration(setup: Setup) -> list[str]:
    values = (*setup.chain.tesla_per_volt, *setup.chain.diode_drop)
    return [setup.load, *(f"{value:.6g}" for value in values)]


def _channel(axis: str, text: str) -> tuple[str, int]:
    address, _, number = text.rpartition("@")
    if not address or number.strip() not in ("1", "2"):
        raise InputError(
            f"--{axis}: {text!r} names no channel. Write it as ADDRESS@1 or ADDRESS@2."
        )
    return address, int(number)
