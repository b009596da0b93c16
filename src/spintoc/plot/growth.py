"""How a signal, or the chance of finding a state, grows during a pulse."""

import textwrap

from matplotlib.axes import Axes

from spintoc.plot.figure import COLOURS, literal, scale_for
from spintoc.pulses.growth import infidelity_in_time
from spintoc.pulses.pulse import Pulse
from spintoc.pulses.signal_pulse import SignalPulse


def draw_growth(axes: Axes, pulse: Pulse) -> None:
    """Draw the value against time, below its bound; without relaxation."""
    time, infidelity = infidelity_in_time(pulse)
    seconds, unit = scale_for(pulse.duration, "s")
    if isinstance(pulse, SignalPulse):
        values = [pulse.goal.value(each) for each in infidelity]
        draw_value_scale(axes, pulse)
    else:
        values = list(1 - infidelity)
        _draw_title(axes, pulse)
        axes.set(ylabel="Fidelity (simulated)", ylim=(0, 1.05))
    axes.plot(
        time / seconds, values, color=COLOURS[3], label="during the pulse, without relaxation"
    )
    end = f"at its end: {values[-1]:.4g}"
    axes.plot(time[-1] / seconds, values[-1], "ko", markerfacecolor="none", label=end)
    axes.set_xlabel(f"Time ({unit})")
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.12 * (high - low))  # room for the legend
    axes.legend(frameon=False, ncols=3, loc="upper left")


def draw_value_scale(axes: Axes, pulse: SignalPulse) -> None:
    """Draw a signal's bound, and say what the signal is."""
    label = f"most possible: {pulse.goal.written(pulse.upper_bound)}"
    axes.axhline(pulse.upper_bound, color="0.3", linestyle=":", label=label)
    axes.set_ylabel("Value (simulated)")
    _draw_title(axes, pulse)


def _draw_title(axes: Axes, pulse: Pulse) -> None:
    words = pulse.goal.describe([spin.name for spin in pulse.spins])
    axes.set_title(literal(textwrap.fill(words[0].upper() + words[1:], 72)), fontsize="medium")
