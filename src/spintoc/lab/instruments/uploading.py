"""Loading generators through PyVISA, with the outputs left off after any failure."""

import contextlib
from collections.abc import Callable, Iterable
from typing import Any

from spintoc.aliases import Progress, QuantityLike
from spintoc.errors import InputError, InstrumentError
from spintoc.lab.instruments.driver import (
    DRAIN,
    Block,
    Command,
    Driver,
    ReadBack,
    Unless,
    driver_for,
)
from spintoc.lab.instruments.drivers import keysight_33500
from spintoc.lab.instruments.plan import Channels, checked_job, checked_wiring, steps
from spintoc.lab.instruments.voltages import Voltages
from spintoc.units import positive_si

_QUEUE_DEPTH = 100  # so that a faulty stream of errors ends


def upload_commands(
    voltages: Voltages,
    channels: Channels,
    *,
    name: str = "spintoc",
    load: str = "50 ohm",
    output_filter: str = "off",
    output_on: bool = False,
) -> list[str]:
    """Return what `upload` would send, as 'address  command' lines, without connecting.

    It takes a generator for a 33512B if its channel 2 is used, and otherwise for a 33511B.
    """
    job = checked_job(voltages, name, load, output_filter)
    wiring = checked_wiring(voltages, channels)
    models = {address: (keysight_33500, max(axes)) for address, axes in wiring.items()}
    listed = [*((address, "*IDN?") for address in wiring), *steps(job, wiring, models, output_on)]
    return [f"{address}  {line}" for address, command in listed for line in _shown(command)]


def upload(
    voltages: Voltages,
    channels: Channels,
    *,
    name: str = "spintoc",
    load: str = "50 ohm",
    output_filter: str = "off",
    output_on: bool = False,
    timeout: QuantityLike = 30.0,
    backend: str = "",
    progress: Progress | None = None,
) -> dict[str, str]:
    """Load each axis as a burst on the external trigger; return each address's identity.

    This clears the waveform memory of the channels used, undoes any tracking, coupling or
    modulation, and reads the rate and levels back. After any failure or Ctrl-C those
    outputs are switched off, and the error says if that could not be confirmed. Switching an
    output on or off may glitch for about 1 ms.

    Args:
        channels: such as {'x': (address, 1), 'y': (address, 2), 'z': (other_address, 1)}.
        load: '50 ohm' or 'high', as during calibration.
        output_filter: 'off' (a staircase, as designed), 'step' or 'normal'.
        output_on: switch the outputs on once every channel has loaded.
        timeout: seconds to wait for each answer.
        backend: PyVISA's name for a VISA library, such as '@py'; by default its own choice.
    """
    job = checked_job(voltages, name, load, output_filter)
    wiring = checked_wiring(voltages, channels)
    models: dict[str, tuple[Driver, int]] = {}
    connect = _connector(backend, positive_si(timeout, "time", "timeout"))
    sessions: dict[str, Any] = {}
    identities: dict[str, str] = {}
    address = ""
    try:
        for address, numbers in wiring.items():
            sessions[address] = connect(address)
            identity = sessions[address].query("*IDN?").strip()
            models[address] = driver_for(identity)
            twin = identity in identities.values()
            identities[address] = identity
            if max(numbers) > models[address][1]:
                raise InstrumentError(f"{identity} has one channel. Assign channel 1")
            if twin:
                raise InstrumentError("this generator is named twice. Use one address for it")
        planned = steps(job, wiring, models, output_on)
        for done, (address, command) in enumerate(planned, start=1):
            _send(sessions[address], command)
            if progress:
                progress(done, len(planned))
    except BaseException as error:
        _close(sessions)  # a fresh connection has no half-sent block and no stale answer
        unknown = [address] if address not in identities else []
        unsure = [
            at
            for at, numbers in wiring.items()
            if at not in unknown and not _switched_off(connect, at, numbers)
        ]
        state = "The outputs used are off."
        if unknown:
            state = "Nothing was changed there; any other outputs used are off."
        if unsure:
            state = f"SWITCH OFF BY HAND at {' and '.join(unsure)}: it did not confirm."
        if isinstance(error, Exception):
            hint = "" if isinstance(error, InstrumentError) else ". Check the address and the cable"
            fault = str(error).rstrip(".") or type(error).__name__
            raise InstrumentError(f"{address}: {fault}{hint}. {state}") from error
        error.add_note(state)
        raise
    finally:
        _close(sessions)
    return identities


def _connector(backend: str, timeout: float) -> Callable[[str], Any]:
    try:
        import pyvisa

        manager = pyvisa.ResourceManager(backend)
    except (ImportError, ValueError, OSError) as error:
        raise InputError(
            f"Uploading needs PyVISA and a VISA library ({error}). Install them with: "
            "pip install pyvisa pyvisa-py"
        ) from None
    milliseconds = max(round(1000 * timeout), 1)
    return lambda address: manager.open_resource(
        address,
        open_timeout=milliseconds,
        timeout=milliseconds,
        read_termination="\n",
        write_termination="\n",
    )


def _shown(command: Command) -> list[str]:
    if isinstance(command, Block):
        return [f"{command.text}<block of {len(command.data)} bytes>"]
    if isinstance(command, Unless):
        return [command.query, f"{command.text}<only if the answer calls for it>"]
    return [command if isinstance(command, str) else command.text]


def _send(session: Any, command: Command) -> None:
    if isinstance(command, Block):
        session.write_binary_values(command.text, command.data, datatype="s")
    elif isinstance(command, ReadBack):
        held = float(session.query(command.text))
        if not abs(held - command.value) <= command.margin:
            raise InstrumentError(
                f"the {command.what} reads back as {held:.7g}, not {command.value:.7g}. Check "
                "the generator's voltage limits, or reset it"
            )
    elif isinstance(command, Unless):
        if not command.least <= float(session.query(command.query)) <= command.most:
            _drain(session)  # so that the remedy is given for this command's errors alone
            session.write(command.text)
            _drain(session, f". {command.remedy}")
    elif command == DRAIN:
        _drain(session)
    elif command.endswith("?"):
        session.query(command)
    else:
        session.write(command)


def _drain(session: Any, remedy: str = "") -> None:
    faults: list[str] = []
    while len(faults) < _QUEUE_DEPTH:
        answer = session.query(DRAIN).strip()
        if answer.split(",")[0] in ("+0", "0"):
            break
        faults.append(answer)
    if faults:
        raise InstrumentError(f"the generator reported {'; '.join(faults[:5])}{remedy}")


def _switched_off(connect: Callable[[str], Any], address: str, channels: Iterable[int]) -> bool:
    for _ in range(3):
        # A second Ctrl-C must not leave a coil driven either.
        with contextlib.suppress(Exception, KeyboardInterrupt), connect(address) as session:
            # A raw socket needs no device clear, and pyvisa-py's never returns from a dead one.
            if session.resource_class != "SOCKET":
                with contextlib.suppress(Exception):
                    session.clear()
            driver, count = driver_for(session.query("*IDN?"))  # command no other instrument
            numbers = [number for number in channels if number <= count]
            for number in numbers:
                session.write(driver.output(number, False))
            if {session.query(driver.output_query(n)).strip() for n in numbers} <= {"0", "OFF"}:
                return True
    return False


def _close(sessions: dict[str, Any]) -> None:
    while sessions:
        with contextlib.suppress(Exception, KeyboardInterrupt):
            sessions.popitem()[1].close()
