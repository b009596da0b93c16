"""Every public argument that has a unit reads a number, text and a Pint value alike."""

import inspect
import tempfile
from functools import cache

import numpy as np
import pint
import pytest
from oracles import GAMMA

import spintoc
from spintoc import InputError, Spin, SpinSystem, Waveform, lab, sim
from spintoc.units import si_array, to_si

UNITS = pint.UnitRegistry()
# A unit that is not SI, and its size.
TESLA, SECOND, VOLT = ("milligauss", 1e-7), ("us", 1e-6), ("mV", 1e-3)
HERTZ, SHARE, RADIAN = ("cycles/ms", 1e3), ("percent", 1e-2), ("deg", np.pi / 180)
GAIN, RATIO = ("uT/V", 1e-6), ("MHz/T", 2e6 * np.pi)

FORMIC = SpinSystem.preset("formic acid")
CHAIN = sim.DriveChain(tesla_per_volt=2e-4, scope_tesla_per_volt=1e-4)
SETUP = sim.Setup(FORMIC, 5e-4, CHAIN, 1e6)
FIELD = np.array([[0, 0, 0], [1e-4, 2e-4, 0], [0, -1e-4, 3e-4], [0, 0, 0]])
WAVEFORM, STATE = Waveform(FIELD, 1e5), sim.prepare(FORMIC)
GOAL = {"spins": "1H,13C", "gates": "y180,I", "max_field": 5e-4, "sample_rate": 1e6}
CNOT = {"spins": "1H,13C", "coupling": 2e3, "max_field": 5e-4, "sample_rate": 1e6}
PLAYED = {"system": FORMIC, "waveform": WAVEFORM}
SWEEP = {"setup": SETUP, "axis": "x", "amplitudes": [1e-4, 2e-4], "duration": 5e-5}
VOLTS, TIME = np.linspace(0, 4, 24), np.arange(300) * 1e-7
LINE = abs(np.subtract(*np.cos(np.outer([GAMMA["1H"], GAMMA["13C"]], VOLTS * 2e-4 * 5e-5))))
GAIN_FIT = {"volts": VOLTS, "signal": LINE, "system": FORMIC, "axis": "x", "duration": 5e-5}
STEP = {"time": TIME, "volts": -np.expm1(-np.maximum(TIME - 5e-6, 0) / 2e-6), "axis": "x"}
DECAY = {"lengths": [0, 2, 4, 8], "signal": [0.99, 0.9, 0.83, 0.7], "errors": [0.01] * 4}


@cache
def pulse():
    return spintoc.design(**GOAL)


def given(function, others, read, **cases):
    """Return a row for each `argument=(SI value, unit)`; `read` takes numbers from the result."""

    def row(name, value, unit):
        def call(quantity):
            return read(function(**others | {name: quantity}))

        return pytest.param(call, value, unit, id=f"{function.__name__}.{name}")

    return [row(name, *case) for name, case in cases.items()]


def single(name, call, value, unit):
    return [pytest.param(call, value, unit, id=name)]


def samples(found):
    return found.waveform.field


def shaped_for(found):
    setup = found.recipe.get("setup", SETUP)
    spread = found.recipe.get("amplitude_error", 0)
    return [*setup.chain.rise_time, setup.system.couplings[0, 1], spread]


def same(found):
    return found


def signal(found):
    return found.signal


DESIGN = {"max_field": (4e-4, TESLA), "sample_rate": (2e6, HERTZ)}
SHAPING = {"rise_time": (1e-6, SECOND), "coupling": (200, HERTZ), "amplitude_error": (1e-3, SHARE)}
AXIS = {
    "rise_time": ([1e-6, 2e-6, 3e-6], SECOND),
    "bandwidth": (1e5, HERTZ),
    "gain_error": ([0.01, 0, -0.02], SHARE),
    "diode_drop": (0.6, VOLT),
    "tesla_per_volt": ([1e-4, 2e-4, 3e-4], GAIN),
    "scope_tesla_per_volt": (1e-4, GAIN),
    "crosstalk": (0.01 - 0.01 * np.eye(3), SHARE),
    "inhomogeneity": (0.002, SHARE),
}
RUN = {"scales": ([0.9, 1.1], SHARE), "until": (2e-5, SECOND)}
# fmt: off
ROWS = [
    *given(Waveform, {"field": FIELD, "sample_rate": 1e5}, lambda w: w.field * w.duration,
           field=(FIELD, TESLA), sample_rate=(1e6, HERTZ)),
    *given(lab.Voltages, {"volts": FIELD, "sample_rate": 1e5}, lambda v: v.volts * v.sample_rate,
           volts=(1e4 * FIELD, VOLT), sample_rate=(1e6, HERTZ)),
    *given(SpinSystem, {"spins": "1H,13C"},
           lambda s: [*s.gammas, *s.couplings[0], *s.residual_field, *s.relaxation_time],
           spins=([2e8, -7e7], RATIO), couplings=(221.9, HERTZ),
           residual_field=([1e-9, 0, 2e-9], TESLA), relaxation_time=([1, 2], SECOND)),
    *given(sim.DriveChain, {}, lambda c: np.hstack([np.ravel(vars(c)[k]) for k in AXIS]), **AXIS),
    *given(sim.Setup, {"system": FORMIC, "max_field": 1, "sample_rate": 1, "max_voltage": 1},
           lambda s: [s.max_field, s.sample_rate, s.max_voltage], **DESIGN, max_voltage=(2, VOLT)),
    *given(spintoc.design, GOAL, samples, **DESIGN, spins=([2e8, -7e7], RATIO),
           max_infidelity=(1e-3, SHARE)),
    *given(spintoc.design, GOAL | {"gates": "I,I"}, shaped_for, **SHAPING),
    *given(spintoc.design, GOAL | {"gates": "I,I"}, lambda p: p.recipe["coil_limit"],
           coil_limit=([1e-4, 2e-4, 0], TESLA)),
    *given(spintoc.design, GOAL | {"gates": "I,I"}, lambda p: p.recipe["coil_error"],
           coil_error=(0.01, SHARE)),
    *single("sequence.sample_rate", lambda v: spintoc.sequence("x:1uT:8us", sample_rate=v).field,
            1e6, HERTZ),
    *single("read_signal.sample_rate", lambda v: lone_column(v)[0], 500, HERTZ),
    *given(spintoc.composite_pulse, GOAL, samples, **DESIGN),
    *given(spintoc.cnot, CNOT, samples, **DESIGN, coupling=(3e3, HERTZ)),
    *given(spintoc.design_pairs, {"pairs": [("1H,13C", "y180,I", 5e-4)]},
           lambda pulses: samples(pulses[0]), sample_rate=(1e6, HERTZ)),
    *given(spintoc.rotation, {"axis": "x"}, same, angle=(0.7, RADIAN)),
    *given(sim.propagate, PLAYED, same, **RUN),
    *given(sim.evolve, PLAYED | {"state": STATE}, lambda state: state - np.eye(4) / 4, **RUN),
    *given(sim.dc_sweep, SWEEP, signal, amplitudes=([1e-4, 3e-4], TESLA), duration=(4e-5, SECOND),
           noise=(0.01, SHARE)),
    *given(sim.spectrum, {"setup": SETUP, "duration": 0.05}, signal, duration=(0.02, SECOND),
           sample_rate=(2e3, HERTZ), noise=(0.01, SHARE)),
    *given(sim.read_polarisations, {"system": FORMIC, "states": STATE}, same, noise=(0.1, SHARE)),
    *given(sim.robustness_map, {"waveform": WAVEFORM, "spins": "1H,13C", "points": 2},
           lambda found: found.fidelity, span=(0.05, SHARE)),
    *given(sim.error_budget, {"waveform": WAVEFORM, "setup": SETUP}, lambda b: b.ratio_bound,
           ratio_error=(0.01, SHARE)),
    *given(sim.randomized_benchmarking,
           {"setup": SETUP, "gate_waveform": spintoc.gate_set(SETUP), "lengths": [0, 1, 2],
            "sequences": 2}, signal, noise=(0.01, SHARE)),
    *given(sim.fit_decay, DECAY, lambda fit: [fit.spam_error, fit.gate_error_sigma],
           signal=(DECAY["signal"], SHARE), errors=(DECAY["errors"], SHARE)),
    *given(lab.fit_gain, GAIN_FIT, lambda fit: fit.tesla_per_volt, volts=(VOLTS, VOLT),
           duration=(5e-5, SECOND)),
    *given(lab.fit_response, STEP, lambda fit: fit.rise_time, time=(TIME, SECOND),
           volts=(STEP["volts"], VOLT)),
    *single("Spin.gamma", lambda v: SpinSystem([Spin("X", v)]).gammas, 7e7, RATIO),
    *single("Waveform.at", WAVEFORM.at, [1.5e-5, 2.5e-5], SECOND),
    *single("Pulse.field", lambda v: pulse().field(v), [1e-5, 2e-5], SECOND),
    *single("Pulse.bloch", lambda v: pulse().bloch(v), [1e-5, 2e-5], SECOND),
    *single("DriveChain.to_volts", CHAIN.to_volts, FIELD, TESLA),
    *single("DriveChain.from_volts", CHAIN.from_volts, FIELD, VOLT),
    *single("sequence.parts", lambda v: spintoc.sequence(WAVEFORM, v).field, 1e-4, SECOND),
    *single("a gate's angle", lambda v: FORMIC.gates_for([("x", v), "I"]), 0.7, RADIAN),
    *single("a coupling by pair", lambda v: SpinSystem("H,C", {(0, 1): v}).couplings, 9, HERTZ),
    *single("a pair's field", lambda v: samples(
        spintoc.design_pairs([("1H,13C", "y180,I", v)], sample_rate=1e6)[0]), 5e-4, TESLA),
    *single("a sweep in volts", lambda v: sim.dc_sweep(SETUP, "x", v, 5e-5, unit="V").signal,
            [1, 2], VOLT),
    *single("verify.scope_tesla_per_volt", lambda v: lab.verify(pulse(), trace(), v).infidelity,
            1.02e-4, GAIN),
]
# fmt: on


def lone_column(rate):
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(f"{folder}/signal.txt", np.sin(np.arange(300)))
        return lab.read_signal(f"{folder}/signal.txt", sample_rate=rate)


@cache
def trace():
    from spintoc.lab.tables.traces import Trace

    volts = np.pad(np.repeat(pulse().waveform.field, 4, axis=0), ((99, 99), (0, 0))) / 1e-4
    return Trace(np.arange(len(volts)) * 2.5e-7, volts, ("x", "y", "z"))


@pytest.mark.slow
@pytest.mark.parametrize(("call", "value", "unit"), ROWS)
def test_units_survive(call, value, unit):
    symbol, size = unit
    numbers = np.divide(value, size)
    text = np.vectorize(lambda number: f"{float(number)!r} {symbol}")(numbers).tolist()
    forms = [UNITS.Quantity(numbers, symbol), text]
    if numbers.ndim:
        forms.append(list(forms[0]))
    expected = np.asarray(call(value))
    for form in forms:
        np.testing.assert_allclose(call(form), expected, rtol=1e-5, atol=1e-15)
    for wrong in (UNITS.Quantity(numbers, "kg"), np.multiply(value, 1 + 1j)):
        with pytest.raises(InputError):
            call(wrong)


@pytest.mark.parametrize(
    ("name", "kind"),
    {"max_field": "field", "sample_rate": "frequency", "rise_time": "time", "coupling": "frequency",
     "amplitude_error": "fraction", "infidelities": "fraction"}.items(),
)  # fmt: skip
def test_a_trade_off_converts_before_its_long_search(name, kind):
    wrong = [1 * UNITS.kg] if name == "infidelities" else 1 * UNITS.kg
    with pytest.raises(InputError, match=f"units of {kind}"):
        spintoc.length_tradeoff(**GOAL | {name: wrong})


def test_the_table_leaves_out_no_argument():
    with_units = {*AXIS, *DESIGN, *SHAPING, *RUN, "field", "volts", "duration", "noise", "angle"}
    public = {
        f"{name}.{argument}"
        for module in (spintoc, sim, lab)
        for name in module.__all__
        if inspect.isfunction(function := getattr(module, name))
        for argument in inspect.signature(function).parameters
        if argument in with_units and name != "length_tradeoff"
    }
    assert public - {row.id for row in ROWS} == set()


@pytest.mark.parametrize(
    ("value", "kind", "expected"),
    [
        ("221.9 cycles/s", "frequency", 221.9),
        ("120 rpm", "frequency", 2),
        ("3 turn/s", "frequency", 3),
        (720 * UNITS("deg/s"), "frequency", 2),
        (5 / UNITS.ms, "frequency", 5e3),
        (2 * np.pi * UNITS("rad * kHz"), "frequency", 1e3),
        (3 * UNITS("rad * MHz / T"), "gyromagnetic ratio", 3e6),
        (3 * UNITS("cycle / s / mT"), "gyromagnetic ratio", 6e3 * np.pi),
        (3 * UNITS("1 / s / T"), "gyromagnetic ratio", 3),
        ("0.25 turn", "angle", np.pi / 2),
        (np.array(2.5), "time", 2.5),
    ],
)
def test_angles_in_units(value, kind, expected):
    assert to_si(value, kind, "value") == pytest.approx(expected)


class Foreign(np.ndarray):
    unit = "uT"


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.ones(2, dtype=complex) * UNITS.uT, "complex"),
        ([1.0, None], "not a quantity"),
        (np.ones(2, dtype=bool), "not a quantity"),
        (np.ones(2, dtype="timedelta64[us]"), "not a quantity"),
        (["1", "2"], "no unit"),
        ([[1, 2], [3]], "differ in length"),
        ([1, np.nan], "finite"),
        (np.ones(2) * UNITS("T * rad"), "units of field"),
        (np.ma.masked_less([1, 2], 2), "masked"),
        (np.ones(2).view(Foreign), "other than Pint"),
    ],
)
def test_arrays_that_cannot_be_read(values, message):
    with pytest.raises(InputError, match=message):
        si_array(values, "field", "field")


@pytest.mark.parametrize(
    "call",
    [
        lambda w: sim.propagate(FORMIC, w),
        lambda w: sim.evolve(FORMIC, w, STATE),
        lambda w: sim.spectrum(SETUP, w, duration=0.01).signal,
        lambda w: sim.robustness_map(w, "1H,13C", "y180,I", points=2).fidelity,
        lambda w: sim.to_qutip(FORMIC, w)(1e-5).full(),
        lambda w: sim.qutip_options(w)["max_step"],
        lambda w: CHAIN.respond(w).field,
    ],
)
def test_a_pulse_works_as_its_waveform_and_an_array_is_refused(call):
    np.testing.assert_array_equal(call(pulse()), call(pulse().waveform))
    with pytest.raises(InputError, match="not a pulse or a waveform"):
        call(FIELD)


@pytest.mark.parametrize(
    "call",
    [
        lambda: sim.propagate(WAVEFORM, FORMIC),
        lambda: sim.propagate("1H,13C", WAVEFORM),
        lambda: sim.evolve(FORMIC, WAVEFORM, "sudden"),
        lambda: sim.evolve(FORMIC, WAVEFORM, [1, 0, 0, 0]),
        lambda: sim.prepare("formic acid"),
        lambda: sim.spectrum("paper"),
        lambda: sim.spectrum(FORMIC),
        lambda: sim.dc_sweep("paper", "x", [1e-4], 5e-5),
        lambda: sim.dc_sweep(SETUP, "x", 1e-4, 5e-5),
        lambda: sim.read_polarisations(FORMIC, WAVEFORM),
        lambda: sim.robustness_map(WAVEFORM, "1H,13C", span=10),
        lambda: SpinSystem.preset(3),
        lambda: lab.upload_commands(lab.Voltages(np.zeros((8, 3)), 1e6), "address"),
    ],
)
def test_natural_slips(call):
    with pytest.raises(InputError):
        call()


@pytest.mark.parametrize("unit", ["mhz", "msps"])
def test_a_lower_case_m_in_a_rate_is_neither_mega_nor_milli(unit):
    assert to_si(f"2 {unit.capitalize()}", "frequency", "rate") == 2e6
    with pytest.raises(InputError, match=unit):
        to_si(f"2 {unit}", "frequency", "rate")
