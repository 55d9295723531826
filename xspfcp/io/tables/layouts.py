"""Work out how a table is laid out: where its stations and its values are."""

import re
from collections.abc import Container
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from xspfcp.core.arrays import Ints
from xspfcp.errors import InputError
from xspfcp.io.tables import names
from xspfcp.io.tables.dates import ABSENT, Dates, Times
from xspfcp.io.tables.header import DATE, count_values, date_columns
from xspfcp.io.tables.names import month_columns, plain, split_units
from xspfcp.io.tables.numbers import GAP_CODE, is_gap, read_numbers
from xspfcp.io.tables.options import Options
from xspfcp.io.tables.positions import own_places
from xspfcp.io.tables.readings import Readings
from xspfcp.io.tables.roles import DATING, column_dates, holds, labelled, row_dates, table_roles
from xspfcp.io.tables.sheet import Sheet, as_text
from xspfcp.labelled.inputs.positions import some

_ANY_VALUE = ("value", "datavalue", "wert")
#: RClimDex's columns keep its code for a gap when they are given a header.
_RCLIMDEX = re.compile(r"year,month,day,(pr[a-z]*|rr),(tmax|tx),(tmin|tn)")


def _across(
    sheet: Sheet, free: list[int], roles: dict[str, int], known: Container[str]
) -> tuple[str, dict[int, int]]:
    """Find columns that are months or days, and give the number of each."""
    labels = {k: sheet.labels[k] for k in free if sheet.labels[k] not in known}
    months = month_columns(labels)
    if len(months) >= 3 and not ("time" in roles and holds(sheet, roles["time"], DATE)):
        strays = [labels[k] for k in labels if k not in months and {k - 1, k + 1} & set(months)]
        if 9 <= len(months) < 12 and strays:
            raise InputError(
                f"{sheet.source}: the header has {len(months)} months, beside {some(strays)}. "
                "Spell each month as in 'Jan' or 'January'."
            )
        order = np.array(list(months.values()))
        if np.all(np.diff(order) % 12 == 1) and np.any(np.diff(order) < 0):
            raise InputError(
                f"{sheet.source}: the months start with {labels[min(months)]!r} and run into the "
                "next year, so it is open which year a row means. Give each row one calendar year."
            )
        return "month", months
    pattern = re.compile(r"(?:d|day|m|month|v|value)?(\d\d?)")
    numbers = {
        k: int(n[1]) for k, label in labels.items() if (n := pattern.fullmatch(plain(label)))
    }
    unit, count = ("day", 31) if "month" in roles else ("month", 12)
    dated = "time" in roles and not holds(sheet, roles["time"], r"\d{4}")
    if not dated and "day" not in roles and sorted(numbers.values()) == list(range(1, count + 1)):
        return unit, numbers
    return "", {}


def _is_numeric(sheet: Sheet, column: int, options: Options) -> bool:
    """Tell a column of values, which may be empty or hold a slip, from one of words."""
    if sheet.cells[column].dtype.kind in "fiu" or count_values(
        [as_text(sheet.cells.iat[0, column]), ""]
    ):
        return True
    texts = [t for t in sheet.distinct(column)[1] if t not in options.missing_values]
    return all(map(is_gap, texts)) or any(count_values([text, ""]) for text in texts)


def _named(sheet: Sheet, name: str | None, columns: list[int]) -> list[int]:
    """Find the column of that name, spelt exactly or else loosely."""
    exact = [k for k in columns if sheet.labels[k] == name]
    loose = name and plain(name) and not set(name) & set("*?")
    return exact or [k for k in columns if loose and plain(sheet.labels[k]) == plain(str(name))]


def _choose(sheet: Sheet, name: str | None, choices: list[str], hint: str = "") -> InputError:
    found = "name the variable to analyse" if name is None else f"there is no variable {name!r}"
    return InputError(f"{sheet.source}: {found}. Choose from {some(choices)}.{hint}")


def _value_columns(
    sheet: Sheet,
    name: str | None,
    free: list[int],
    long: bool,
    known: Container[str],
    options: Options,
) -> tuple[list[int], bool]:
    """Choose the columns of values, and say whether each of them is a station."""
    labels = sheet.labels
    if chosen := _named(sheet, name, free):
        return chosen, not long and labels[chosen[0]] in known
    numeric = [k for k in free if labels[k] in known or _is_numeric(sheet, k, options)]
    if not numeric:
        raise InputError(
            f"{sheet.place(0)}: no column beside the dates holds numbers. Check the file."
        )
    if name and not long and (chosen := [k for k in numeric if fnmatchcase(labels[k], name)]):
        return chosen, True
    summed = {k for k in numeric if names.SUMMARIES.fullmatch(plain(labels[k]))}
    kept = [k for k in numeric if k not in summed or labels[k] in known] or numeric
    quantities = any(
        names.QUANTITIES.fullmatch(plain(labels[k])) and labels[k] not in known for k in kept
    )
    if long or quantities:
        single = len(kept) == 1 and "total" not in [plain(labels[k]) for k in summed]
        if not single or not (name is None or plain(labels[kept[0]]) in _ANY_VALUE):
            hint = "" if long or single else " If each column is a station, give the pattern '*'."
            raise _choose(sheet, name, [labels[k] for k in numeric], hint)
        return kept, False
    return kept, len(kept) > 1 or labels[kept[0]] in known or labels[kept[0]].isdigit()


def _one_element(sheet: Sheet, column: int, name: str | None) -> tuple[Sheet, str]:
    """Keep the rows of one variable, where a column names the variable of each."""
    which, choices = sheet.distinct(column)
    chosen = [k for k, c in enumerate(choices) if name is None or c.lower() == name.lower()]
    if len(chosen) != 1:
        raise _choose(sheet, name, choices)
    return sheet.take(which == chosen[0]), choices[chosen[0]]


def _station_column(sheet: Sheet, roles: dict[str, int], options: Options) -> int | None:
    column = roles.get("station")
    if column is not None and "station" not in options.columns:
        counts = plain(sheet.labels[column]) == "id" and len(sheet.lines) > 1
        if counts and len(sheet.distinct(column)[1]) == len(sheet.lines):  # it numbers the rows
            column = None
    return roles.get("name") if column is None else column


def _refuse_twins(sheet: Sheet, columns: list[int]) -> None:
    seen = set()
    for label in (sheet.labels[k] for k in columns):
        if label in seen or not label:
            found = f"two columns are called {label!r}" if label else "a column has no name"
            raise InputError(f"{sheet.source}: {found}. Give each its own name in the header.")
        seen.add(label)


def _layout(
    sheet: Sheet,
    name: str | None,
    roles: dict[str, int],
    long: bool,
    known: Container[str],
    options: Options,
) -> tuple[list[int], bool, Dates]:
    """Give the columns of values, whether each is a station, and the dates of their cells."""
    dated = date_columns(sheet.labels) if long and not {"time", "year"} & set(roles) else []
    if len(dated) >= 3:  # a row for each station
        dates = column_dates(sheet, dated, options)
        return dated, False, replace(dates, year=dates.year[None, :])
    dates = row_dates(sheet, roles, options)
    year, month, day, seconds = (
        np.reshape(part, (-1, 1)) for part in (dates.year, dates.month, dates.day, dates.seconds)
    )
    dates = Dates(year, month, day, seconds)
    taken = set(roles.values()) - set(_named(sheet, name, list(roles.values())))
    free = [k for k, label in enumerate(sheet.labels) if k not in taken and (label or k)]
    unit, across = _across(sheet, free, roles, known)
    if not across or _named(sheet, name, free):
        columns, wide = _value_columns(sheet, name, free, long, known, options)
        _refuse_twins(sheet, columns)
        return columns, wide, dates
    numbers = np.array([list(across.values())])
    if np.unique(numbers).size < numbers.size:
        raise InputError(
            f"{sheet.source}: the header has a month twice. Keep one variable a table."
        )
    if unit == "day":
        return list(across), False, replace(dates, day=numbers)
    if np.all(month == ABSENT):
        return list(across), False, replace(dates, month=numbers)
    if np.all(month == 1) and "day" in roles:  # a row for each day of the month
        return list(across), False, Dates(year, numbers, seconds // 86_400 + 1)
    raise InputError(
        f"{sheet.place(0)}: the columns are months, but the rows are not years. Give each row a "
        "year."
    )


def _named_by_position(
    sheet: Sheet, roles: dict[str, int], times: Times
) -> tuple[Sheet, int | None]:
    """Add a column of ids where dates recur, and only positions tell the rows apart."""
    if not {"lat", "lon"} <= set(roles) or 2 * np.unique(times).size > times.size:
        return sheet, None
    cells, column = sheet.cells.copy(deep=False), len(sheet.labels)
    cells[column] = sheet.texts(roles["lat"]) + " " + sheet.texts(roles["lon"])
    return replace(sheet, cells=cells, labels=[*sheet.labels, "station"]), column


def variables(sheet: Sheet, options: Options) -> list[str]:
    """List the variables of a table of one place. One with a column for each month has none."""
    sheet = labelled(sheet, options)
    roles = table_roles(sheet, options)
    if "element" in roles:
        return sheet.distinct(roles["element"])[1]
    free = [k for k, label in enumerate(sheet.labels) if label and k not in roles.values()]
    if _across(sheet, free, roles, ())[1]:
        return []
    return [sheet.labels[k] for k in free if _is_numeric(sheet, k, options)]


def read_table(
    sheet: Sheet,
    name: str | None,
    options: Options,
    known: Container[str] = (),
    gaps: tuple[float, ...] = (GAP_CODE,),
) -> Readings:
    """Read one variable of a table in any layout. ``known`` holds the ids that have positions."""
    if known:  # the table of stations has the positions, and perhaps the column of ids
        chosen = {r: x for r, x in options.columns.items() if r not in ("lat", "lon")}
        options = replace(options, columns=chosen)
    sheet = labelled(sheet, options)
    sheet.require(x for role, x in options.columns.items() if role != "station" or not known)
    sheet.refuse_ragged()
    roles = table_roles(sheet, options)
    roles = {r: k for r, k in roles.items() if r in DATING or sheet.labels[k] not in known}
    if _RCLIMDEX.fullmatch(",".join(map(plain, sheet.labels))):
        gaps = (*gaps, -99.9)
    if "element" in roles:
        sheet, name = _one_element(sheet, roles["element"], name)
    station = _station_column(sheet, roles, options)
    columns, wide, dates = _layout(sheet, name, roles, station is not None, known, options)
    times = dates.times()
    if station is None and not wide and len(columns) == 1:
        sheet, station = _named_by_position(sheet, roles, times)
    label, units = split_units(sheet.labels[columns[0]])
    owners: Ints
    if wide:
        ids, owners = [sheet.labels[k] for k in columns], np.arange(len(columns))[None, :]
        first_lines = [0] * len(ids)
    elif station is None:
        ids, owners, first_lines = [sheet.stem or name or label], np.zeros((1, 1), int), [0]
    else:
        which, ids = sheet.distinct(station)
        if "" in ids:
            row = int(np.argmax(which == ids.index("")))
            raise InputError(f"{sheet.place(row)}: the station is not named. Fill in its id.")
        owners = which[:, None]
        first_lines = sheet.lines[np.unique(which, return_index=True)[1]].tolist()
    single = len(columns) == 1 and not wide
    stated = {sheet.units[k] for k in columns if k < len(sheet.units)}
    units = stated.pop() if len(stated) == 1 else units if single else None
    hint = " If a column tells the stations apart, name it, as in columns={'station': 'NAME'}."
    if wide:
        hint = " Each column was taken for a station. If they are variables, name one." + hint
    return Readings(
        sheet.source,
        ids,
        first_lines,
        read_numbers(sheet, columns, options, gaps),
        times,
        owners,
        sheet.lines,
        sheet.row_word,
        name=name or (label if single else None),
        attrs={"units": units} if units else {},
        places=None if wide else own_places(sheet, roles, ids, owners),
        hint=hint if station is None else "",
    )
