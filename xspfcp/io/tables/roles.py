"""Find the columns that date and place the rows of a table, and date the rows."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from xspfcp.core.arrays import Ints
from xspfcp.errors import InputError
from xspfcp.io.tables.dates import ABSENT, Dates, read_dates, read_part
from xspfcp.io.tables.header import DATE
from xspfcp.io.tables.names import find_roles, plain
from xspfcp.io.tables.numbers import as_whole
from xspfcp.io.tables.options import Options
from xspfcp.io.tables.sheet import Sheet, as_text
from xspfcp.labelled.inputs.positions import some

DATING = ("time", "year", "month", "season", "day", "day of year", "hour")
#: The labels of a table without a header, by its number of columns.
_UNLABELLED = {
    2: "time value",
    3: "year month value",
    4: "year month day value",
    13: "year jan feb mar apr may jun jul aug sep oct nov dec",
}


def holds(sheet: Sheet, column: int, pattern: str | re.Pattern[str]) -> bool:
    """Tell whether most of a column's first cells have that form."""
    top = [as_whole(as_text(cell)) for cell in sheet.cells[column].iloc[:50]]
    return 2 * sum(re.fullmatch(pattern, cell) is not None for cell in top) > len(top)


def labelled(sheet: Sheet, options: Options) -> Sheet:
    """Name the columns of a table without a header, where their number and look leave no doubt."""
    if sheet.headed or {"time", "year"} & set(options.columns):
        return sheet
    labels = _UNLABELLED.get(len(sheet.labels), "").split()
    small = all(holds(sheet, k, r"\d\d?") for k, x in enumerate(labels) if x in ("month", "day"))
    if not labels or not small or not holds(sheet, 0, r"\d{4}" if len(labels) > 2 else r"\d.*"):
        raise InputError(
            f"{sheet.place(0)}: the table has no header that names each column, and is of no known "
            "archive. Add one, such as 'date,station,value', or count the columns from 1, as in "
            "columns={'time': 1}."
        )
    return replace(sheet, labels=labels)


def _is_mistaken(sheet: Sheet, role: str, roles: dict[str, int]) -> bool:
    """Tell whether a station merely has the name of a role, as Long, Alt or Tag."""
    column = roles[role]
    if role in ("x", "y"):
        return not {"x", "y", "station"} <= set(roles)
    if role in ("lat", "lon", "elevation"):
        alone = not {"station", "name"} & set(roles) and not {"lat", "lon"} <= set(roles)
        return alone and sheet.cells[column].iloc[:50].astype(str).nunique() > 1
    if role in ("time", "year", "hour") and not (role == "year" and "time" in roles):
        return False
    sure = role == "station" and len(plain(sheet.labels[column])) > 4
    return not sure and holds(sheet, column, r"-?\d+[.,]\d+|-\d+")


def table_roles(sheet: Sheet, options: Options) -> dict[str, int]:
    """Find the roles by the columns' names, and the dates by their look if need be."""
    roles = find_roles(sheet.labels, options.columns)
    roles = {
        role: column
        for role, column in roles.items()
        if role in options.columns or not _is_mistaken(sheet, role, roles)
    }
    if "time" not in options.columns:
        clocks = [k for k, label in enumerate(sheet.labels) if plain(label) in ("time", "zeit")]
        if clocks and holds(sheet, clocks[0], r"\d\d?:\d\d.*"):
            roles = {r: k for r, k in roles.items() if k != clocks[0]} | {"hour": clocks[0]}
        if "year" in roles and ("year" in options.columns or {"month", "season"} & set(roles)):
            dated = "time" in roles and holds(sheet, roles["time"], DATE)
            if "time" in roles and ("year" in options.columns or not dated):
                roles["spare"] = roles.pop("time")
    if not {"time", "year"} & set(roles):
        taken = [k for role, k in roles.items() if role not in DATING]
        free = [k for k in range(min(len(sheet.labels), 8)) if k not in taken]
        found = [k for k in free if holds(sheet, k, DATE)]
        found += [k for k in free[:1] if holds(sheet, k, r"(1[6-9]|2[0-3])\d\d|.*\w{3}.\d{4}")]
        if found:
            roles = {r: k for r, k in roles.items() if k != found[0]} | {"time": found[0]}
    return roles


def column_dates(sheet: Sheet, columns: list[int], options: Options) -> Dates:
    """Date columns by their labels."""
    cells = pd.DataFrame([sheet.labels[k] for k in columns], dtype=object)
    numbers = np.array(columns) + 1
    header = Sheet(sheet.source, ["header"], cells, numbers, numbers < 0, row_word="column")
    return read_dates(header, 0, options.date_format)


def row_dates(sheet: Sheet, roles: dict[str, int], options: Options) -> Dates:
    """Date each row."""

    def part(role: str) -> Ints:
        return read_part(sheet, roles[role], role)

    if not {"time", "year"} & set(roles):
        raise InputError(
            f"{sheet.source}: none of the columns {some(sheet.labels)} holds dates or years. Name "
            "the one that does, as in columns={'time': 'NAME'}. A table of positions goes in "
            "stations=."
        )
    finer = {"month", "season", "day", "day of year"} & set(roles)
    if "time" in roles or (not finer and holds(sheet, roles["year"], r".{5,}")):
        dates = read_dates(sheet, roles.get("time", roles.get("year", 0)), options.date_format)
    else:
        dates = Dates(part("year"))
    for role in ("month", "season"):
        if role in roles and np.all(dates.month == ABSENT):
            dates = replace(dates, month=part(role))
    if np.all(dates.month == ABSENT) and (counted := finer & {"day", "day of year"}):
        days = read_part(sheet, roles[max(counted)], "day of year") - 1
        years = (dates.year - 1970).astype("datetime64[Y]")
        beyond = (years.astype("datetime64[D]") + days).astype(years.dtype) > years
        dates = Dates(dates.year, 1, np.where(beyond, 0, 1), 86_400 * days)
    elif "day" in roles and np.all(dates.day == ABSENT):
        dates = replace(dates, day=part("day"))
    if "hour" in roles and not np.any(dates.seconds % 86_400):
        dates = replace(dates, seconds=dates.seconds + part("hour"))
    return dates
