"""What the user may say about a table, and how large one may be."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from xspfcp.core.options import check_choice
from xspfcp.errors import InputError

#: The most that is read. The largest archive file, that of GHCN-Monthly, has under 200 MB, and
#: makes some 110 million values; GHCN-Daily has some 130,000 stations.
LIMITS = {
    "bytes": 1_000_000_000,  # of one file, unpacked
    "columns": 200_000,
    "cells": 200_000_000,  # of one table
    "values": 300_000_000,  # dates times stations, of one file or one chunk
    "files": 500_000,
}
ROLES = ("time", "year", "month", "day", "station", "lat", "lon")


def check_size(source: object, count: int, what: str, way_out: str) -> None:
    """Refuse a count beyond its limit."""
    if count > LIMITS[what]:
        raise InputError(
            f"{source} comes to more than the limit of {LIMITS[what]:,} {what}. {way_out}."
        )


@dataclass(frozen=True)
class Options:
    """The answers to what a table leaves open. :func:`xspfcp.open_series` describes them."""

    columns: dict[str, str] = field(default_factory=dict)
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    missing_values: tuple[str, ...] = ()
    sheet: str | None = None

    @classmethod
    def checked(cls, *, columns: Any = None, missing_values: Any = None, **texts: Any) -> "Options":
        """Take the options as the user gave them."""
        if not isinstance(columns, Mapping | None):
            raise InputError(f"columns={columns!r} is no mapping. Write it like {{'time': 'Tag'}}.")
        for role in columns or {}:
            check_choice("a key of columns", role, ROLES)
        for key, text in texts.items():
            if not isinstance(text, str | None):
                raise InputError(f"{key}={text!r} is not text. Put it in quotes.")
        if texts.get("decimal") is not None:
            check_choice("decimal", texts["decimal"], (".", ","))
        try:
            codecs.encode("a", texts.get("encoding") or "ascii").decode("latin-1")
        except (LookupError, ValueError, TypeError, AttributeError):
            raise InputError(
                f"encoding={texts['encoding']!r} is unknown. Name one such as 'cp1250'."
            ) from None
        if isinstance(missing_values, str) or not hasattr(missing_values, "__iter__"):
            missing_values = () if missing_values is None else (missing_values,)
        return cls(
            columns={role: str(name) for role, name in (columns or {}).items()},
            missing_values=tuple(str(code).strip() for code in missing_values),
            **texts,
        )
