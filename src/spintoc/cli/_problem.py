"""The options that state a design problem, for every command that solves one."""

from dataclasses import dataclass
from typing import Annotated, Any

from spintoc import lab
from spintoc.cli import _options as opt

_Text = str | None


@dataclass(frozen=True, kw_only=True)
class ProblemOptions:
    """Each field is an option, and the keyword of that name in `design` and `length_tradeoff`."""

    spins: Annotated[_Text, opt.SPINS] = None
    gates: Annotated[
        _Text,
        opt.target(
            "One per spin, as y180,I or y180,any; or CNOT, CZ, SWAP, ISWAP or a quoted 4x4 matrix."
        ),
    ] = None
    from_: Annotated[
        _Text, opt.target("Or states: each spin's direction at the start, as z,z.", "--from")
    ] = None
    to: Annotated[_Text, opt.target('And at the end, as "-z,z" or 1:0:1,any.')] = None
    initial: Annotated[
        _Text,
        opt.target("Or a signal: the sample's start, as z (thermal, the default) or singlet."),
    ] = None
    maximise: Annotated[
        _Text, opt.target("A spin's polarisation, as C, or a line's amplitude, as 282Hz.")
    ] = None
    transfer: Annotated[_Text, opt.target("For a signal: sudden, the default, or adiabatic.")] = (
        None
    )
    detect: Annotated[_Text, opt.target("For a signal: the magnetometer's axis; z.")] = None
    max_field: Annotated[_Text, opt.MAX_FIELD] = None
    coil_limit: Annotated[
        _Text, opt.hardware("Bound on each coil, as 500uT or 100uT,100uT,30uT; 0 for no coil.")
    ] = None
    dc_pulses: Annotated[
        int | None, opt.hardware("At most this many square pulses, one coil at a time.")
    ] = None
    on_off: Annotated[bool, opt.hardware("Each of those at full field.", "--on-off")] = False
    setup: Annotated[_Text, opt.SETUP] = None
    sample_rate: Annotated[_Text, opt.hardware("Such as 10MHz, the usual default.")] = None
    rise_time: Annotated[_Text, opt.hardware("Refine for this 10-90 % time, such as 5us.")] = None
    end_at_rest: Annotated[
        bool, opt.hardware("Bring the field back to zero, so the next pulse can follow at once.")
    ] = False
    coupling: Annotated[_Text, opt.target("Refine for this J, such as 221.9Hz.")] = None
    amplitude_error: Annotated[
        _Text, opt.hardware("Refine for one common error of all coils within this, such as 2%.")
    ] = None
    coil_error: Annotated[
        _Text, opt.hardware("Refine for independent errors of the coils within this, such as 1%.")
    ] = None
    coupling_error: Annotated[
        _Text, opt.target("Refine for an error in each coupling within this, such as 0.3Hz.")
    ] = None
    shortest: Annotated[
        bool, opt.method("The shortest found, even if 0.5 % more time makes it far sturdier.")
    ] = False

    def keywords(self) -> dict[str, Any]:
        """Return the options that were given, with the set-up read from its file."""
        given = {k: v for k, v in vars(self).items() if v is not None and v is not False}
        return given | ({"setup": lab.load_setup(self.setup)} if self.setup is not None else {})
