"""The exceptions and warnings that the library raises."""


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause and the way out."""


class NoUsableDataError(InputError):
    """Gaps or constant values leave too little of a record to analyse."""


class InputWarning(UserWarning):
    """The call can go on, but probably does not do what was meant."""


def missing_extra(purpose: str, package: str, extra: str) -> ImportError:
    """Word the error for an optional dependency that is not installed."""
    return ImportError(
        f"{purpose} needs {package}, from xspfcp's extra {extra!r}. Run: pip install {package}"
    )
