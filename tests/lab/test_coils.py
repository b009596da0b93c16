"""The spins calibrate the coils of benches that tests/hidden_bench.py simulates."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hidden_bench import SETUP, Bench, read_volts
from oracles import GAMMA, kron, rot
from scipy.linalg import expm

from spintoc import InputError, SpinSystem, lab, sim

CHAIN = sim.DriveChain(rise_time=5e-6, diode_drop=0.6, tesla_per_volt=2.5e-4)
NOMINAL = sim.Setup(SpinSystem.preset("formic acid"), 5e-4, CHAIN)
TABLE = "probes/probes.csv"


def run(cli, line):
    outcome = cli(*line.split(), "--json")
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out), outcome.err


def played(bench, setup=NOMINAL, **options):
    probes = lab.coil_probes(setup)
    return probes, [bench.signal(p.volts, p.sample_rate, **options) for p in probes]


def assert_covered(bench, fit):
    """The errors are neither far beyond the stated uncertainties, nor all far within them."""
    pulls = np.concatenate([*bench.pulls(fit).values()])
    assert abs(pulls).max() < 4
    assert np.sqrt(np.mean(pulls**2)) > 0.25


@pytest.fixture(scope="module")
def recorded():
    return played(Bench(3), seconds=0.5)


@pytest.mark.parametrize(
    "limits", [{}, {"coil_limit": (2e-4, 0, 1e-4)}, {"max_voltage": 1.2, "bits": 8}]
)
def test_probes_keep_the_limits_and_end_at_rest(limits):
    setup = replace(NOMINAL, **limits)
    probes = lab.coil_probes(setup)
    volts = np.vstack([probe.volts for probe in probes])
    field = 2.5e-4 * np.maximum(abs(volts) - 0.6, 0)
    assert len(probes) == 60
    assert abs(volts).max() <= limits.get("max_voltage", 5)
    assert np.linalg.norm(field, axis=1).max() <= 5e-4
    assert (field <= limits.get("coil_limit", 5e-4)).all()
    assert not any(p.volts[-int(22e-6 * p.sample_rate) :].any() or p.volts[0].any() for p in probes)


def test_probes_for_square_pulses_use_one_coil_at_a_time():
    for probe in lab.coil_probes(replace(NOMINAL, dc_pulses=6, sample_rate=5e5)):
        assert probe.sample_rate == 5e5
        assert np.count_nonzero(probe.volts, axis=1).max() == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"chain": sim.DriveChain(tesla_per_volt=[1e-4, None, 1e-4])}, "y coil.*30 %"),
        ({"coil_limit": (1e-4, 0, 0)}, "two coils or three"),
        ({"system": SpinSystem("1H,13C")}, "no line"),
        ({"system": SpinSystem.preset("benzene")}, "simple one"),
    ],
)
def test_probes_say_what_a_setup_lacks(changes, message):
    with pytest.raises(InputError, match=message):
        lab.coil_probes(replace(NOMINAL, **changes))


@pytest.mark.slow
def test_a_hidden_bench_gets_its_gate_through_files(cli):
    bench = Bench(1)
    bench.coils *= -np.sign(np.linalg.det(bench.coils))  # left-handed, so a sign must be found
    Path("lab.toml").write_text(SETUP + 'scope_tesla_per_volt = "1 mT/V"  # mine\n')
    run(cli, "calibrate probes --setup lab.toml --out probes")
    bench.record(Path("probes"), noise="amplitude")
    assert "new folder" in cli("calibrate", "probes", "--setup", "lab.toml", "--out", "probes").err
    assert "may be measured" in cli("calibrate", "rehearse", TABLE, "--setup", "lab.toml").err

    signals = sorted(Path("probes").glob("signal_*.csv"))
    signals[0].unlink()
    signals[20].write_text("Acquisition aborted\n")
    signals[30].write_text("".join(signals[30].read_text().splitlines(True)[:300]))
    first, second = signals[5].read_text(), signals[50].read_text()
    signals[5].write_text(second)
    signals[50].write_text(first)
    fit, warnings = run(cli, f"calibrate coils {TABLE} --setup lab.toml")
    assert sorted(fit["left_out"]) == [str(signals[k]) for k in (0, 5, 20, 30, 50)]
    assert all(Path(name).name in warnings for name in fit["left_out"])
    assert_covered(bench, fit)

    saved = lab.load_setup("lab.toml")
    assert np.sign(saved.chain.tesla_per_volt).tolist() == [1, -1, 1]
    np.testing.assert_allclose(saved.system.residual_field, bench.in_convention()[1], atol=5e-10)
    # The scope still shows a quarter of a volt for each of the generator's.
    np.testing.assert_allclose(
        saved.chain.tesla_per_volt / saved.chain.scope_tesla_per_volt, 0.25, rtol=1e-5
    )
    run(cli, "design --gates y180,I --setup lab.toml --sample-rate 1MHz --out pulse.json")
    run(cli, "export pulse.json --setup lab.toml --out volts.csv")
    target = kron([rot("y", 180), np.eye(2)])
    assert bench.infidelity(*read_volts(Path("volts.csv")), target) < 1e-4
    assert 1e-7 < fit["gate_infidelity"] < 1e-4


@pytest.mark.slow
def test_methanol_with_rough_gains_unknown_diodes_and_two_coils():
    bench = Bench(2, "methanol")
    bench.coils *= [1.25, 0.8, 1]
    chain = CHAIN.changed(diode_drop=None)
    setup = sim.Setup(SpinSystem.preset("methanol"), 5e-4, chain, coil_limit=(5e-4, 0, 4e-4))
    fit = lab.fit_coils(*played(bench, setup, noise="white", seconds=1), setup)
    assert_covered(bench, vars(fit))
    assert fit.tesla_per_volt_sigma.max() < 1e-6
    assert not any(key.startswith("chain.y") for key in fit.entries())


@pytest.mark.slow
def test_a_rehearsal_after_adiabatic_transfer_finds_which_way_is_up(cli):
    Path("lab.toml").write_text(SETUP.replace('diode_drop = "0.6 V"\n', ""))
    Path("bench.toml").write_text(
        Path("lab.toml").read_text() + 'z = { tesla_per_volt = "-260 uT/V" }\n'
    )
    run(cli, "calibrate probes --setup lab.toml --out probes")
    run(cli, f"calibrate rehearse {TABLE} --setup bench.toml --transfer adiabatic --noise 1%")
    before = Path("lab.toml").read_text()
    refused = cli("calibrate", "coils", TABLE, "--setup", "lab.toml")
    assert refused.status == 1
    assert "transfer was sudden" in refused.err
    fit, _ = run(cli, f"calibrate coils {TABLE} --setup lab.toml --transfer adiabatic --dry-run")
    np.testing.assert_allclose(fit["tesla_per_volt"], [2.5e-4, 2.5e-4, -2.6e-4], rtol=1e-3)
    assert 0 <= min(fit["diode_drop"]) <= max(fit["diode_drop"]) < 1e-3
    assert Path("lab.toml").read_text() == before


@pytest.mark.slow
def test_signals_that_no_bench_explains_are_refused(recorded):
    probes, signals = recorded
    with pytest.raises(InputError, match="No bench explains"):
        lab.fit_coils(probes[:40], signals[1:41], NOMINAL)
    with pytest.raises(InputError, match="Only 20 signals"):
        lab.fit_coils(probes[:20], signals[:20], NOMINAL)
    with pytest.raises(InputError, match="cannot show the line"):
        lab.fit_coils(probes, [(1e3 * time, values) for time, values in signals], NOMINAL)
    with pytest.raises(InputError, match="other coils"):
        lab.fit_coils(probes, signals, replace(NOMINAL, coil_limit=(5e-4, 5e-4, 0)))


@pytest.mark.slow
def test_a_residual_field_does_not_pass_for_a_diode_drop(rng):
    volts = np.linspace(0, 5, 41)
    h, c = np.outer([GAMMA["1H"], GAMMA["13C"]], np.maximum(volts - 0.6, 0) * 2.5e-4 * 5e-5)
    # A field along x turns a tenth of the line along y onto the magnetometer's axis.
    line = np.cos(h) - np.cos(c) + 0.1 * (np.sin(h) - np.sin(c))
    fit = lab.fit_gain(volts, rng.normal(line, 0.005), NOMINAL.system, "x", 5e-5)
    assert fit.diode_drop == pytest.approx(0.6, abs=3 * fit.diode_drop_sigma)
    assert fit.diode_drop_sigma < 2e-3


@pytest.mark.slow
def test_the_coupling_in_a_pulse_does_not_pass_for_a_gain():
    bench, volts = Bench(0), np.linspace(0, 5, 41)
    energies, levels = np.linalg.eigh(bench.scalar)
    singlet = np.outer(levels[:, energies.argmin()], levels[:, energies.argmin()].conj())
    start = sim.prepare(NOMINAL.system, "adiabatic")
    # A line that a residual field splits shows the other axes' lines, in and out of phase.
    seen = singlet @ np.tensordot([0.2 + 0.1j, 0.1 + 0.1j, 1], bench.moment, 1)
    lines = []
    for tesla in np.maximum(volts - 0.6, 0) * 2.5e-4:
        pulse = expm(-5e-5j * (bench.scalar - tesla * bench.moment[0]))
        lines.append(np.trace(seen @ pulse @ start @ pulse.conj().T))
    signed = (np.array(lines) * np.exp(-0.5j * np.angle(np.sum(np.square(lines))))).real
    fit = lab.fit_gain(volts, signed, NOMINAL.system, "x", 5e-5)
    assert fit.tesla_per_volt == pytest.approx(2.5e-4, rel=5e-5)


@pytest.mark.slow
def test_a_scope_says_what_it_cannot_tell(cli):
    Path("lab.toml").write_text(SETUP + 'scope_tesla_per_volt = "-1 mT/V"\n')
    run(cli, "scope --setup lab.toml --step 3V --out step.csv")
    response = "calibrate response step.csv --setup lab.toml --axis x --dry-run"
    assert "inverted" in run(cli, f"{response} --step 3V")[1]
    assert "inverted" in run(cli, response)[1]
    assert "inverted" not in run(cli, f"{response} --step -3V")[1]

    run(cli, "design --spins 1H,13C --gates y180,I --max-field 500uT --out pulse.json")
    run(cli, "export pulse.json --setup lab.toml --out volts.csv")
    run(cli, "scope volts.csv --setup lab.toml --out trace.csv")
    verify = "verify pulse.json trace.csv --setup lab.toml"
    found = run(cli, verify)[0]
    assert "polarity" in found["unseen"]
    assert not np.any(found["crosstalk"])
    lab.update_setup("lab.toml", {"chain.crosstalk": [[0, 0.01, 0], [0, 0, 0], [0, 0, 0]]})
    for scale in ("", " --scale=-1mT/V"):
        askew, warnings = run(cli, verify + scale)
        assert (askew["crosstalk"][0], warnings) == ([0, 0.01, 0], "")
        assert askew["gates"] != found["gates"]


def test_an_on_off_driver_cannot_play_probes():
    with pytest.raises(InputError, match="several strengths"):
        lab.coil_probes(replace(NOMINAL, dc_pulses=8, on_off=True))
