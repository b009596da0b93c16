"""The field at the sample, simulated or measured, beside the one that was asked for."""

from matplotlib.figure import Figure

from spintoc.aliases import Floats
from spintoc.lab.calibration.verification import Verification
from spintoc.plot.figure import COLOURS, new_figure, require_results, scale_for
from spintoc.sim.simulation import Simulation
from spintoc.waveforms.waveform import AXES


def plot_simulation(simulation: Simulation) -> Figure:
    """Draw the drive and the field at the sample on each axis."""
    require_results([simulation], Simulation, "sim.simulate")
    field = simulation.field
    every = slice(None, None, len(field) // 20_000 + 1)
    time = field.time[every] + field.step / 2
    return _compare(
        f"Simulated field; infidelity {simulation.infidelity:.2g}",
        time,
        ("drive", simulation.drive.at(time)),
        ("field at the sample", field.field[every]),
    )


def plot_verification(verification: Verification) -> Figure:
    """Draw the intended and the measured field on each axis."""
    require_results([verification], Verification, "lab.verify")
    return _compare(
        f"Traces aligned with the design; infidelity {verification.infidelity:.2g}",
        verification.time,
        ("intended", verification.intended),
        ("from the traces", verification.measured),
    )


def _compare(
    title: str, time: Floats, reference: tuple[str, Floats], actual: tuple[str, Floats]
) -> Figure:
    """Draw two named fields (n, 3) on top of one another, a panel to an axis."""
    figure = new_figure(7, 6)
    seconds, time_unit = scale_for(time.max(initial=0.0), "s")
    tesla, field_unit = scale_for(abs(reference[1]).max(initial=0.0), "T")
    panels = figure.subplots(3, sharex=True, sharey=True)
    for axis, panel in enumerate(panels):
        panel.plot(time / seconds, actual[1][:, axis] / tesla, color=COLOURS[5], label=actual[0])
        panel.plot(time / seconds, reference[1][:, axis] / tesla, "k--", lw=1, label=reference[0])
        panel.set_ylabel(f"$B_{AXES[axis]}$ ({field_unit})")
    panels[0].set_title(title)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    panels[-1].set_xlabel(f"Time ({time_unit})")
    return figure
