"""Shortest control pulses for spins that share one magnetic field.

The public names are those in `__init__.pyi`, here and in `sim`, `lab` and `plot`.
Each loads on first use.
"""

import lazy_loader

__version__ = "0.3.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
