"""The faults that a user can correct. Each message names the place, the cause and the remedy."""


class InputError(Exception):
    """The configuration, a source or a store cannot be read. The command exits with 2."""


class ValidationFailure(Exception):
    """The data failed a blocking check. The command exits with 3."""


class Unavailable(Exception):
    """A server that the run needs does not answer. The command exits with 1."""
