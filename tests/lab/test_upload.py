import numpy as np
import pytest
from fake_generator import LEFT_BEHIND, FakeGenerator
from oracles import infidelity, kron, play

from spintoc import InputError, InstrumentError, SpinSystem, design, lab, sim

SETUP = sim.Setup(SpinSystem("1H,13C"), 5e-4, sim.DriveChain(tesla_per_volt=2e-4, diode_drop=0.6))
QUICK = {"backend": "@py", "timeout": 0.5}


@pytest.fixture(scope="module")
def exported():
    return lab.to_voltages(design("1H,13C", "y180,I", 5e-4), SETUP).voltages


@pytest.fixture
def boxes(request):
    servers = [FakeGenerator(model) for model in getattr(request, "param", ["33512B", "33511B"])]
    yield servers
    for server in servers:
        server.shutdown()
        server.server_close()


def wiring(boxes):
    return {"x": (boxes[0].address, 1), "y": (boxes[0].address, 2), "z": (boxes[1].address, 1)}


def outputs(boxes):
    return [channel.on for box in boxes for channel in box.channels.values()]


def is_within(some, every):
    remaining = iter(every)
    return all(command in remaining for command in some)


def unasked(commands):
    return [command for command in commands if command != "SYST:ERR?"]


@pytest.mark.slow
@pytest.mark.parametrize("load", ["50 ohm", "high"])
@pytest.mark.parametrize(
    "gates", ["y180,I", "I,x90", "H,T", ["x80", ("x", np.radians(80) * 0.2514502)]]
)
def test_what_the_generators_hold_makes_the_gate(boxes, gates, load):
    pulse = design("1H,13C", gates, 5e-4)
    crossed = {"z": (boxes[0].address, 1), "x": (boxes[0].address, 2), "y": (boxes[1].address, 1)}
    lab.upload(lab.to_voltages(pulse, SETUP).voltages, crossed, load=load, backend="@py")
    channels = [boxes[0].channels[2], boxes[1].channels[1], boxes[0].channels[1]]
    volts = np.column_stack([channel.volts() for channel in channels])
    assert abs(volts[[0, -1]]).max() < 1e-7
    field = 2e-4 * np.sign(volts) * np.maximum(abs(volts) - 0.6, 0)
    (rate,) = {float(channel.settings["FUNC:ARB:SRAT"]) for channel in channels}
    assert infidelity(play(field, 1 / rate, ["1H", "13C"]), kron(pulse.gates)) < 1e-8
    assert outputs(boxes) == [False] * 3
    assert not boxes[0].links


@pytest.mark.slow
@pytest.mark.parametrize("boxes", [["33522A", "33521A"], ["33522B", "33521B"]], indirect=True)
def test_the_other_models_take_the_same_commands(exported, boxes):
    lab.upload(exported, wiring(boxes), backend="@py")
    held = [channel.volts() for box in boxes for channel in box.channels.values()]
    np.testing.assert_allclose(np.column_stack(held), exported.volts, atol=1e-7)
    with pytest.raises(InstrumentError, match="one channel"):
        lab.upload(exported, wiring(boxes) | {"z": (boxes[1].address, 2)}, **QUICK)


@pytest.mark.parametrize(("load", "setting"), [("50 ohm", "50"), ("high", "INF")])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("left", [(0.1, 0.2), (0.5, 3.0), (2.5, 3.0)])
def test_voltage_limits_stay_on_and_are_no_obstacle(boxes, load, setting, sign, left):
    channel, one_sided = boxes[1].channels[1], np.zeros((8, 3))
    one_sided[3, 0] = 2.0 * sign
    channel.load, channel.limits = setting, sorted([0.0, 3.0 * sign])
    channel.low, channel.high = sorted(sign * level for level in left)
    channels = {"x": (boxes[1].address, 1)}
    lab.upload(lab.Voltages(one_sided, 1e7), channels, load=load, backend="@py")
    np.testing.assert_allclose(channel.volts(), one_sided[:, 0], atol=1e-7)
    assert not any("LIM" in command or "LOAD " in command for command in boxes[1].log)


@pytest.mark.slow
@pytest.mark.parametrize("left", ["INF", "75"])
def test_a_load_that_voltage_limits_lock_is_explained(exported, boxes, left):
    boxes[1].channels[1].load, boxes[1].channels[1].limits = left, (-4, 4)
    with pytest.raises(InstrumentError, match=r"-221.* switch the limits off.* used are off"):
        lab.upload(exported, wiring(boxes), output_on=True, **QUICK)
    assert outputs(boxes) == [False] * 3


@pytest.mark.slow
def test_rate_and_filter_follow_any_earlier_ones(exported, boxes):
    for rate, output_filter in [(1e7, "off"), (1e8, "step"), (62.5e6, "off"), (1.6e8, "normal")]:
        volts = lab.Voltages(exported.volts, rate)
        lab.upload(volts, wiring(boxes), output_filter=output_filter, backend="@py")
        held = boxes[1].channels[1].settings
        assert float(held["FUNC:ARB:SRAT"]) == rate
        assert output_filter.upper().startswith(held["FUNC:ARB:FILT"])


def test_one_channel_of_two_is_parted_from_the_other(exported, boxes):
    one_axis = lab.Voltages(exported.volts * [1, 0, 0], 1e7)
    lab.upload(one_axis, {"x": (boxes[0].address, 1)}, backend="@py")
    ours, other = boxes[0].channels.values()
    np.testing.assert_allclose(ours.volts(), one_axis.volts[:, 0], atol=1e-7)
    assert (other.on, other.low, other.high, other.settings) == (True, 1, 2, LEFT_BEHIND)
    assert not boxes[0].links


@pytest.mark.slow
@pytest.mark.parametrize(
    ("query", "factor", "named"),
    [
        ("SOUR2:FUNC:ARB:SRAT?", 1.0001, "sample rate of channel 2"),
        ("SOUR1:VOLT:HIGH?", 0.99, "high level of channel 1"),
        ("SOUR1:VOLT:LOW?", np.nan, "low level of channel 1"),
    ],
)
def test_a_setting_that_did_not_take_stops_the_upload(exported, boxes, query, factor, named):
    boxes[0].misreads[query] = factor
    with pytest.raises(InstrumentError, match=f"{named} reads back as .* outputs used are off"):
        lab.upload(exported, wiring(boxes), output_on=True, **QUICK)
    assert not any(line.endswith(("1 ON", "2 ON")) for box in boxes for line in box.log)


def test_outputs_come_on_last_and_the_dry_run_lists_the_same(exported, boxes):
    boxes[1].log = boxes[0].log
    listed = lab.upload_commands(exported, wiring(boxes), output_on=True)
    assert boxes[0].log == []
    lab.upload(exported, wiring(boxes), output_on=True, backend="@py")
    assert outputs(boxes) == [True] * 3
    certain = [line.split("  ")[1].split("<")[0] for line in listed if "<only if" not in line]
    possible = [line.split("  ")[1].split("<")[0] for line in listed]
    assert is_within(certain, boxes[0].log)
    assert is_within(unasked(boxes[0].log), unasked(possible))
    assert boxes[0].log[-5:] == ["OUTP1 ON", "OUTP2 ON", "SYST:ERR?", "OUTP1 ON", "SYST:ERR?"]


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["error", "hang", "drop"])
@pytest.mark.parametrize("command", ["OUTP1 OFF", "SOUR1:DATA:ARB", "SOUR1:BURS:STAT", "OUTP1 ON"])
def test_any_failure_leaves_every_output_off(exported, boxes, command, fault):
    boxes[1].faults[command] = fault
    with pytest.raises(InstrumentError, match="outputs used are off") as raised:
        lab.upload(exported, wiring(boxes), output_on=True, **QUICK)
    assert boxes[1].address in str(raised.value)
    assert ("-222" in str(raised.value)) == (fault == "error")
    assert outputs(boxes) == [False] * 3


@pytest.mark.slow
def test_a_generator_that_stays_silent_is_named(exported, boxes):
    boxes[1].faults["OUTP1 ON"] = "die"
    with pytest.raises(InstrumentError, match=f"BY HAND at {boxes[1].address}"):
        lab.upload(exported, wiring(boxes), output_on=True, **QUICK)
    assert outputs(boxes[:1]) == [False] * 2


def test_a_wrong_first_instrument_still_switches_the_second_off(exported, boxes):
    boxes[0].model = "34461A"
    with pytest.raises(InstrumentError, match="Nothing was changed there"):
        lab.upload(exported, wiring(boxes), **QUICK)
    assert boxes[0].log == ["*IDN?"]
    assert outputs(boxes[1:]) == [False]


@pytest.mark.slow
def test_ctrl_c_leaves_every_output_off(exported, boxes):
    def interrupt(done, total):
        if done == total - 2:
            assert outputs(boxes) == [True, True, False]
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        lab.upload(exported, wiring(boxes), output_on=True, progress=interrupt, backend="@py")
    assert outputs(boxes) == [False] * 3


def test_model_and_channels_are_checked_before_loading(exported, boxes):
    with pytest.raises(InstrumentError, match="one channel"):
        lab.upload(exported, wiring(boxes) | {"z": (boxes[1].address, 2)}, **QUICK)
    boxes[1].model = "34461A"
    boxes[1].log.clear()
    with pytest.raises(InstrumentError, match="not a 33511B"):
        lab.upload(exported, wiring(boxes), **QUICK)
    assert boxes[1].log == ["*IDN?"]
    assert not any("SOUR" in command for command in boxes[0].log)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda v: lab.Voltages(2 * v.volts, 1e7), {}, "above the limit of 5 V"),
        (lambda v: lab.Voltages(v.volts, 1e8), {}, "step filter"),
        (lambda v: lab.Voltages(v.volts, 2e8), {"output_filter": "step"}, "lower rate"),
        (lambda v: lab.Voltages(v.volts[1:], 1e7), {}, "0 V"),
        (lambda v: lab.Voltages(np.zeros((1_000_001, 3)), 1e7), {}, "1,000,000"),
        (lambda v: v, {"name": "a;OUTP1 ON"}, "name"),
        (lambda v: v, {"name": "pulse\n"}, "name"),
    ],
)
def test_limits_are_checked_before_connecting(exported, boxes, change, options, message):
    with pytest.raises(InputError, match=message):
        lab.upload(change(exported), wiring(boxes), **options, **QUICK)
    assert boxes[0].log == []


def test_every_axis_in_use_needs_its_own_channel(exported, boxes):
    for channels in (
        {},
        {"x": (boxes[0].address, 1)},
        wiring(boxes) | {"z": (boxes[0].address, 1)},
    ):
        with pytest.raises(InputError):
            lab.upload(exported, channels, **QUICK)


@pytest.mark.slow
def test_the_command(exported, boxes, cli):
    lab.write_waveform("pulse.arb", exported)
    places = [f"--{axis}={address}@{channel}" for axis, (address, channel) in wiring(boxes).items()]
    command = ("upload", "pulse.arb", "--setup", "paper", *places, "--backend", "@py")
    dry = cli(*command, "--dry-run")
    assert "<block of 1220 bytes>" in dry.out and "--backend has no effect" in dry.err
    assert boxes[0].log == []
    done = cli(*command, "--output-on")
    assert done.status == 0 and "glitch" in done.out
    np.testing.assert_allclose(boxes[1].channels[1].volts(), exported.volts[:, 2], atol=1e-7)
    assert "No generator is named" in cli(*command[:4]).err
