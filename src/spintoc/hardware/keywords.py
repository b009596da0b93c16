"""A set-up as keywords of `design`, which is how a pulse's `recipe` and the files hold it.

The spins, the max field, the sample rate and the keys in APART have places of their own there,
which users' programs rely on. All else goes as one `setup`, which is left out if it is plain.
So a new key of the set-up needs no change here, nor in the files.
"""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from spintoc.hardware.chain import DriveChain
from spintoc.hardware.setup import Setup
from spintoc.spins.nuclei import Spin
from spintoc.spins.operators import has_drift
from spintoc.spins.system import SpinSystem

APART = ("coil_limit", "dc_pulses", "amplitude_error", "coil_error")  # this list never grows
_NO_CHAIN = DriveChain()


def is_plain(setup: Setup) -> bool:
    """Say whether the spins, the field, the rate and the keys in APART are all that it states."""
    stated = ("system", "chain", "max_field", "sample_rate", *APART)
    others = [key for key in fields(Setup) if key.name not in stated]
    if has_drift(setup.system) or any(getattr(setup, key.name) != key.default for key in others):
        return False
    return all(
        np.array_equal(getattr(setup.chain, key.name), getattr(_NO_CHAIN, key.name), equal_nan=True)
        for key in fields(DriveChain)
    )


def format_needed(setup: Setup) -> int:
    """Return the earliest format of set-up file that can state it."""
    if setup.coupling_error:
        return 3
    return 1 if setup.chain.only_lags and not setup.end_at_rest else 2


def to_keywords(setup: Setup) -> dict[str, Any]:
    """Return what gives this set-up, together with its spins, max field and sample rate."""
    keywords = {key: value for key in APART if (value := getattr(setup, key))}
    if setup.coil_limit:
        keywords["coil_limit"] = list(setup.coil_limit)
    if not is_plain(setup):
        keywords["setup"] = replace(
            setup, sample_rate=None, dc_pulses=None, amplitude_error=0.0, coil_error=0.0
        )
    return keywords


def from_keywords(
    spins: tuple[Spin, ...], max_field: float, sample_rate: float, keywords: Mapping[str, Any]
) -> Setup:
    """Check and undo `to_keywords`; keywords that are not a set-up's are passed over."""
    given = {key: keywords[key] for key in APART if key in keywords}
    given |= {"max_field": max_field, "sample_rate": sample_rate}
    rest: Setup | None = keywords.get("setup")
    return replace(rest, **given) if rest else Setup(SpinSystem(spins), **given)
