"""Files, calibration and instruments. Nothing here has met real hardware."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from spintoc.lab.design_files import load_design as load_design
    from spintoc.lab.design_files import save_design as save_design
    from spintoc.lab.export import to_voltages as to_voltages
    from spintoc.lab.gain import fit_gain as fit_gain
    from spintoc.lab.keysight import upload as upload
    from spintoc.lab.keysight import upload_commands as upload_commands
    from spintoc.lab.measurements import read_decay as read_decay
    from spintoc.lab.measurements import read_sweep as read_sweep
    from spintoc.lab.response import fit_response as fit_response
    from spintoc.lab.setup_files import load_setup as load_setup
    from spintoc.lab.setup_files import update_setup as update_setup
    from spintoc.lab.verification import verify as verify
    from spintoc.lab.voltages import Voltages as Voltages
    from spintoc.lab.waveform_files import read_waveform as read_waveform
    from spintoc.lab.waveform_files import write_waveform as write_waveform

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "design_files": ["load_design", "save_design"],
        "export": ["to_voltages"],
        "gain": ["fit_gain"],
        "keysight": ["upload", "upload_commands"],
        "measurements": ["read_decay", "read_sweep"],
        "response": ["fit_response"],
        "setup_files": ["load_setup", "update_setup"],
        "verification": ["verify"],
        "voltages": ["Voltages"],
        "waveform_files": ["read_waveform", "write_waveform"],
    },
)
