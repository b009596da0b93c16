"""A Keysight 33500B on loopback: it keeps state, decodes blocks and enforces the limits."""

import re
import socketserver
import threading
from dataclasses import dataclass, field

import numpy as np


@dataclass
class Channel:
    """Starts as someone might have left it: on, offset, modulated, late, with the name taken."""

    on: bool = True
    memory: dict = field(default_factory=lambda: {"SPINTOC": np.zeros(8)})
    load: str = "50"
    low: float = 1.0
    high: float = 2.0
    limits: tuple | None = None  # the lowest and highest volts, if voltage limits are on
    settings: dict = field(default_factory=lambda: dict(LEFT_BEHIND))

    def volts(self):
        assert {key: self.settings[key] for key in ARMED} == ARMED
        codes = self.memory[self.settings["FUNC:ARB"]].astype(float)
        share = (codes - codes.min()) / np.ptp(codes) if np.ptp(codes) else codes * 0 + 0.5
        return self.low + share * (self.high - self.low)


ARMED = {
    "FUNC": "ARB",
    "BURS:MODE": "TRIG",
    "BURS:NCYC": "1",
    "BURS:PHAS": "0",
    "SOUR": "EXT",
    "BURS:STAT": "ON",
    "DEL": "0",
    "SLOP": "POS",
    "POL": "NORM",
    "MODE": "NORM",
    "FREQ:MODE": "CW",
    "FUNC:ARB:ADV": "SRAT",
    "VOLT:UNIT": "VPP",
    "VOLT:RANG:AUTO": "ON",
}
MODES = [f"{mode}:STAT" for mode in ("SWE", "AM", "FM", "PM", "FSK", "BPSK", "PWM", "SUM")]
ARMED |= dict.fromkeys(MODES, "OFF")
LEFT_BEHIND = dict.fromkeys(MODES, "ON") | {
    "DEL": "0.001",
    "SLOP": "NEG",
    "POL": "INV",
    "MODE": "GAT",
    "FREQ:MODE": "LIST",
    "FUNC:ARB:ADV": "TRIG",
    "VOLT:UNIT": "DBM",
    "VOLT:RANG:AUTO": "OFF",
    "FUNC:ARB:FILT": "STEP",
    "FUNC:ARB:SRAT": "1e8",
}
# While one of these is on, a command that starts as it says reaches both channels.
LINKS = {
    "TRAC": "",
    "VOLT:COUP": "VOLT:",
    "RATE:COUP": "FUNC:ARB:SRAT",
    "FREQ:COUP": "FUNC:ARB:SRAT",
}


class FakeGenerator(socketserver.ThreadingTCPServer):
    """`faults` maps the start of a command to 'error', 'hang', 'drop' or 'die', once each."""

    daemon_threads = True

    def __init__(self, model):
        super().__init__(("127.0.0.1", 0), _Connection)
        self.model, self.faults, self.log, self.dead = model, {}, [], False
        two = model in ("33512B", "33522A", "33522B")
        self.channels = {n: Channel() for n in range(1, 2 + two)}
        self.errors, self.byte_order = ['-113,"Undefined header"'], ">"
        self.links = {*LINKS, "COMB:FEED1", "COMB:FEED2"} if two else set()
        self.misreads = {}  # a query: the factor by which the setting is not what was sent
        self.address = f"TCPIP::127.0.0.1::{self.server_address[1]}::SOCKET"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def obey(self, command, block):
        if command == "*IDN?":
            return f"Agilent Technologies,{self.model},MY{self.server_address[1]},3.05"
        if command == "*OPC?":
            return "1"
        if command == "SYST:ERR?":
            return self.errors.pop(0) if self.errors else '+0,"No error"'
        if command == "*CLS":
            self.errors.clear()
        elif command == "FORM:BORD SWAP":
            self.byte_order = "<"
        elif match := re.fullmatch(r"(OUTP|SOUR|TRIG)([12]):?([A-Z:?]*) ?(.*)", command):
            if int(match[2]) not in self.channels:
                raise ValueError('-114,"Header suffix out of range"')
            number, key, value = int(match[2]), match[3], match[4].upper()
            if key in (*LINKS, "COMB:FEED"):
                if len(self.channels) == 1:
                    raise ValueError('-241,"Hardware missing"')
                _require(value == ("OFF" if key in LINKS else "NONE"))
                return self.links.discard(key if key in LINKS else f"{key}{number}")
            channel = self.channels[number]
            held = {"VOLT:HIGH?": channel.high, "VOLT:LOW?": channel.low}
            held["FUNC:ARB:SRAT?"] = float(channel.settings["FUNC:ARB:SRAT"])
            held["LOAD?"] = 9.9e37 if channel.load == "INF" else float(channel.load)
            if key in held:
                return f"{held[key] * self.misreads.get(command, 1):+.15E}"
            if key not in ("", "?") and any(
                key.startswith(LINKS[k]) for k in self.links & {*LINKS}
            ):
                self._set(self.channels[3 - number], key, value, block)
            return self._set(channel, key, value, block)
        else:
            raise ValueError('-113,"Undefined header"')

    def _set(self, channel, key, value, block):
        if key == "?":
            return str(int(channel.on))
        if key == "":
            channel.on = value == "ON"
        elif key == "LOAD":
            _agree(not channel.limits, "cannot change the load while voltage limits are on")
            factor = (1 + (value == "INF")) / (1 + (channel.load == "INF"))
            channel.load, channel.low, channel.high = (
                value,
                channel.low * factor,
                channel.high * factor,
            )
        elif key == "DATA:VOL:CLE":
            channel.memory.clear()
        elif key == "DATA:ARB:DAC":
            name, codes = value.rstrip(","), np.frombuffer(block, self.byte_order + "i2")
            _require(re.fullmatch(r"[A-Z]\w{0,11}", name) and name not in channel.memory)
            _require(8 <= len(codes) <= 1_000_000 and codes.min() >= -32767)
            channel.memory[name] = codes
        elif key in ("VOLT:HIGH", "VOLT:LOW", "VOLT:OFFS"):
            half, volts = (channel.high - channel.low) / 2, float(value)
            levels = {
                "HIGH": (channel.low, volts),
                "LOW": (volts, channel.high),
                "OFFS": (volts - half, volts + half),
            }
            low, high = levels[key[5:]]
            _require(high - low >= 1e-3 and max(high, -low) <= (10 if channel.load == "INF" else 5))
            least, most = channel.limits or (low, high)
            _agree(least <= low and high <= most, "a level is beyond the voltage limits")
            channel.low, channel.high = low, high
        else:
            _require(
                key
                in {*ARMED, "POL", "FUNC:ARB", "FUNC:ARB:FILT", "FUNC:ARB:SRAT", "FUNC:ARB:SYNC"}
            )
            _require(key != "FUNC:ARB" or value in channel.memory)
            if key == "FUNC:ARB:SRAT":
                _require(
                    float(value)
                    <= (62.5e6 if channel.settings["FUNC:ARB:FILT"] == "OFF" else 160e6)
                )
            channel.settings[key] = value
            if (key, value) == ("FUNC:ARB:FILT", "OFF"):
                rate = float(channel.settings["FUNC:ARB:SRAT"])
                channel.settings["FUNC:ARB:SRAT"] = str(min(rate, 62.5e6))
                _agree(rate <= 62.5e6, "switching the filter off lowered the sample rate")


def _agree(condition, conflict):
    if not condition:
        raise ValueError(f'-221,"Settings conflict; {conflict}"')


def _require(condition):
    if not condition:
        raise ValueError('-222,"Data out of range"')


class _Connection(socketserver.StreamRequestHandler):
    def handle(self):
        server, hung = self.server, False
        while not server.dead and (message := self._read()):
            command, block = message
            fault = next(
                (server.faults.pop(k) for k in list(server.faults) if command.startswith(k)), None
            )
            server.dead, hung = fault == "die", hung or fault == "hang"
            if fault in ("drop", "die"):
                return
            if hung:
                continue
            server.log.append(command)
            try:
                _require(fault != "error")
                if (answer := server.obey(command, block)) is not None:
                    self.wfile.write(answer.encode() + b"\n")
            except ValueError as error:
                server.errors.append(str(error))

    def _read(self):
        text, block = b"", b""
        while (byte := self.rfile.read(1)) not in (b"\n", b""):
            if byte == b"#":
                block = self.rfile.read(int(self.rfile.read(int(self.rfile.read(1)))))
            else:
                text += byte
        return (text.decode(), block) if byte else None
