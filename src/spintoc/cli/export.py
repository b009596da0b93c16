"""`spintoc export`."""

from pathlib import Path
from typing import Annotated, Any

from spintoc import lab, sim
from spintoc.cli import _options as opt
from spintoc.cli._signal import value_report
from spintoc.cli._terminal import Report, no_effect, progress_bar
from spintoc.errors import InputError
from spintoc.runtime.atomic_files import all_or_nothing
from spintoc.units import format_si
from spintoc.waveforms.waveform import Waveform, as_waveform

PLACE = "Bench", 2
_WHOLE = "simulated, on the whole set-up"


def export(
    pulse: opt.PulseFile,
    out: Annotated[
        Path | None,
        opt.output("A .csv, .npz or .mat file, .arb for one per axis, or NMRduino's .seq."),
    ] = None,
    events: opt.EventsOut = None,
    setup: Annotated[
        str | None, opt.hardware("A calibrated set-up, to write volts instead of tesla.")
    ] = None,
    gates: opt.TargetGates = None,
    predistort: Annotated[
        bool, opt.method("Make the field follow the design through the chain.")
    ] = False,
    max_infidelity: Annotated[
        str | None, opt.method("What pre-distortion may leave; by default 1e-4.")
    ] = None,
    points: Annotated[int | None, opt.method("For .seq: points to acquire, or 16384.")] = None,
    dwell: Annotated[str | None, opt.method("For .seq: the time between them, or 250us.")] = None,
    dead_time: Annotated[str | None, opt.method("For .seq: wait after the ring-down.")] = None,
) -> Report:
    """Write a pulse in tesla, in generator volts, or as a sequence for NMRduino.

    Example:
        spintoc export pulse.json --setup lab.toml --out pulse.arb
    """
    from spintoc.sim.comparison import stated_goal

    if not (out or events):
        raise InputError("Name a file to write: --out for the samples, or --events for a table.")
    bench = lab.load_setup(setup) if setup else None
    given = opt.read_pulse(pulse, bench.sample_rate if bench else None)
    acquisition: dict[str, Any] = {"points": points, "dwell": dwell, "dead_time": dead_time}
    if out and out.suffix.lower() == ".seq":
        if not bench or predistort or events:
            raise InputError("A .seq file needs --setup, and takes no --predistort or --events.")
        no_effect("for a .seq file", max_infidelity=max_infidelity)
        asked = {key: value for key, value in acquisition.items() if value is not None}
        with all_or_nothing():
            wait = lab.write_nmrduino(out, given, bench, **asked)
            infidelity = sim.simulate(given, bench, gates).infidelity
        goal = stated_goal(given, bench.system, gates)
        value, head = value_report(goal, infidelity, f"{_WHOLE}, before the dead time")
        written = {"total_infidelity": infidelity, "acquires_after_s": wait, "files": [str(out)]}
        return written | value, [
            *head,
            ("Infidelity", f"{infidelity:.2g} ({_WHOLE})"),
            ("Acquires", f"{format_si(wait, 's')} after the pulse"),
            ("Written", f"{out}, in a format that has not met the hardware"),
        ]
    no_effect("unless --out is a .seq file", **acquisition)
    summary: dict[str, Any] = {}
    rows = []
    if bench:
        found = lab.to_voltages(
            given, bench, gates, predistort=predistort, max_infidelity=max_infidelity
        )
        samples: Waveform | lab.Voltages = found.voltages
        summary = {
            "infidelity": found.infidelity,
            "total_infidelity": found.total_infidelity,
            "quantisation_infidelity": found.quantisation_infidelity,
            "peak_V": found.voltages.peak,
            "ramp_s": found.ramp,
        }
        spins = "with the coupling" if found.coupled else "uncoupled"
        model = f"simulated: quantised, through the chain, {spins}"
        rows = [
            ("Infidelity", f"{found.infidelity:.2g} ({model})"),
            ("  from quantisation", f"{found.quantisation_infidelity:.2g}"),
            ("  on the whole set-up", f"{found.total_infidelity:.2g}"),
        ] + [("Edges spread over", format_si(found.ramp, "s"))] * predistort
        if window := found.gate_window:
            summary |= {"gate_window_s": window, "padded_infidelity": found.padded_infidelity}
            start, end = (format_si(time, "s", 7) for time in window)
            timing = f"{start} to {end} after the trigger; the rest is free evolution"
            padded = f"{found.padded_infidelity:.2g} (the whole set-up's figure counts it too)"
            rows += [("Gate runs from", timing), ("  counting the rest", padded)]
        goal = samples.purpose.goal if samples.purpose else None
        value, head = value_report(goal, found.total_infidelity, f"{_WHOLE}, after the padding")
        summary, rows = summary | value, head + rows
    elif predistort:
        raise InputError("Pre-distortion needs the chain. Give a calibrated --setup.")
    else:
        samples = as_waveform(given)
        no_effect("without --setup", gates=gates, max_infidelity=max_infidelity)
    with all_or_nothing(), progress_bar("Writing") as progress:
        paths = lab.write_waveform(out, samples, progress=progress) if out else []
        paths += lab.write_waveform(events, samples, events=True) if events else []
    files = [str(path) for path in paths]
    rows += [("Written", ", ".join(files)), ("Holding", repr(samples))]
    return summary | {"files": files, "samples": len(samples)}, rows
