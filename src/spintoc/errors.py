"""The errors spintoc raises on purpose. Each message names the cause and the remedy."""


class SpintocError(Exception):
    """Base of every error below."""


class InputError(SpintocError, ValueError):
    """An argument or a file cannot be used as given."""


class SolveError(SpintocError, RuntimeError):
    """No result passed its final check, so none is returned."""


class InstrumentError(SpintocError, RuntimeError):
    """An instrument refused a command or stopped answering."""
