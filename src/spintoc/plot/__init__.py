"""Figures. Each function returns a Matplotlib figure and opens no window."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from spintoc.plot.benchmarking import plot_benchmarking as plot_benchmarking
    from spintoc.plot.budget import plot_budget as plot_budget
    from spintoc.plot.calibration import plot_calibration as plot_calibration
    from spintoc.plot.dc_sweep import plot_dc_sweep as plot_dc_sweep
    from spintoc.plot.figure import save_figure as save_figure
    from spintoc.plot.least_time import plot_least_time as plot_least_time
    from spintoc.plot.orbit_space import plot_orbit_space as plot_orbit_space
    from spintoc.plot.pulse import plot_pulse as plot_pulse
    from spintoc.plot.robustness import plot_robustness as plot_robustness
    from spintoc.plot.simulation import plot_simulation as plot_simulation
    from spintoc.plot.spectrum import plot_spectrum as plot_spectrum
    from spintoc.plot.tradeoff import plot_tradeoff as plot_tradeoff
    from spintoc.plot.verification import plot_verification as plot_verification

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "figure": ["save_figure"],
        "benchmarking": ["plot_benchmarking"],
        "budget": ["plot_budget"],
        "calibration": ["plot_calibration"],
        "dc_sweep": ["plot_dc_sweep"],
        "least_time": ["plot_least_time"],
        "orbit_space": ["plot_orbit_space"],
        "pulse": ["plot_pulse"],
        "robustness": ["plot_robustness"],
        "simulation": ["plot_simulation"],
        "spectrum": ["plot_spectrum"],
        "tradeoff": ["plot_tradeoff"],
        "verification": ["plot_verification"],
    },
)
