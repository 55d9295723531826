"""The exceptions and warnings that the library raises."""


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause and the way out."""


class NoUsableDataError(InputError):
    """Gaps or constant values leave too little of a record to analyse."""


class InputWarning(UserWarning):
    """The call can go on, but probably does not do what was meant."""
