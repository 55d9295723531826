"""Read dates from one column, or from columns of year, month and day."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xspfcp.core.arrays import Ints
from xspfcp.errors import InputError
from xspfcp.io.tables.names import SEASONS, month_number
from xspfcp.io.tables.numbers import as_whole, tidy
from xspfcp.io.tables.sheet import Sheet

Times = NDArray[np.datetime64]
#: Stands for a month or day that the table does not give.
ABSENT = -1
_CLOCK = r"(?P<H>\d\d?):(?P<M>\d\d)(:(?P<S>\d\d)(\.\d+)?)? ?(?P<p>[AP]M)?(Z|UTC|[-+]\d\d:?\d\d)?"
_WORD = r"(?P<b>[^\W\d]{3,10})\.?"
#: ``u`` and ``v`` are the day and the month in an order that the whole column must settle.
_FORMS = [
    re.compile(rf"{form}([ T]+{_CLOCK})?", re.IGNORECASE)
    for form in (
        r"(?P<Y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)",
        r"(?P<Y>[12]\d{3})(?P<m>\d\d)((?P<d>\d\d)((?P<h>\d\d)(?P<n>\d\d)?)?)?",
        r"(?P<u>\d\d?)(?P<mark>[-/.]) ?(?P<v>\d\d?)(?P=mark) ?(?P<Y>\d{4})",
        r"(?P<Y>\d{4})([-/M](?P<m>\d\d?))?",
        r"(?P<m>\d\d?)[-/.](?P<Y>\d{4})",
        rf"((?P<d>\d\d?)[-. ]*)?{_WORD}[- ]*(?P<Y>\d{{4}})",
        rf"{_WORD} (?P<d>\d\d?),? (?P<Y>\d{{4}})",
        rf"(?P<Y>\d{{4}})[- ]{_WORD}([- ](?P<d>\d\d?))?",
    )
]
_HOURS = re.compile(_CLOCK, re.IGNORECASE)


@dataclass(frozen=True)
class Dates:
    """Dates taken apart, in arrays that broadcast against each other."""

    year: Ints
    month: Any = ABSENT
    day: Any = ABSENT
    seconds: Any = 0

    def times(self) -> Times:
        """Stamp a month on its first day and a year on 1 July. An impossible day gives NaT."""
        month = np.where(self.month == ABSENT, 7, self.month)
        day = np.where(self.day == ABSENT, 1, self.day)
        months = (12 * (self.year - 1970) + month - 1).astype("datetime64[M]")
        days = months.astype("datetime64[D]") + (day - 1)
        real = (month >= 1) & (month <= 12) & (day >= 1)
        real = real & (days < (months + 1).astype("datetime64[D]"))
        return np.where(
            real, days.astype("datetime64[s]") + self.seconds, np.datetime64("NaT", "s")
        )


def _seconds(found: dict[str, Any]) -> int:
    hour = int(found.get("H") or found.get("h") or 0)
    minute, second = int(found.get("M") or found.get("n") or 0), int(found.get("S") or 0)
    if hour > 24 or minute > 59 or second > 60:
        raise ValueError
    if found.get("p"):
        hour = hour % 12 + 12 * (found["p"].upper() == "PM")
    return 3600 * hour + 60 * minute + second


def _parts(text: str, date_format: str | None) -> tuple[int, int, int, int, int]:
    """Give year, month, day and seconds, and the mark between a day and month of open order."""
    if date_format == "serial" and re.fullmatch(r"\d{1,6}([.,]\d+)?", text):
        days = float(text.replace(",", "."))
        # Spreadsheets count from 1 January 1900, and take that year for a leap year.
        text = f"{datetime(1899, 12, 30) + timedelta(seconds=round(86_400 * (days + (days < 60))))}"
    elif date_format:
        with suppress(ValueError, re.error):
            date = datetime.strptime(text, date_format)
            if "%y" in date_format and date.year > datetime.now().year:  # a record lies in the past
                date = date.replace(year=date.year - 100)
            clock = 3600 * date.hour + 60 * date.minute + date.second
            return date.year, date.month, date.day, clock, 0
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if match is None or (date_format and "u" in match.re.groupindex):
        raise ValueError
    found = match.groupdict()
    month = found.get("m") or found.get("v") or (month_number(found["b"]) if found.get("b") else -1)
    day = found.get("d") or found.get("u") or ABSENT
    return int(found["Y"]), int(month), int(day), _seconds(found), ord(found.get("mark", "\0"))


def _usual_parts(texts: list[str]) -> Ints | None:
    """Take 1961-03-01 and 19610301 apart all at once, as archives need it."""
    joined = "\n".join(texts) + "\n"
    if not re.fullmatch(r"(?:\d{4}-\d\d-\d\d\n)++|(?:[12]\d{7}\n)++", joined, re.ASCII):
        return None
    packed = np.array(joined.replace("-", "").split(), dtype=np.int64)
    parts = [packed // 10_000, packed // 100 % 100, packed % 100, 0 * packed, 0 * packed]
    return np.column_stack(parts) if packed.size == len(texts) else None


def _decimal_years(texts: list[str]) -> Ints | None:
    """Read years whose fractions are the starts or the middles of months."""
    if not all(re.fullmatch(r"[12]\d{3}([.,]\d+)?", text) for text in texts):
        return None
    months = np.array([12 * float(text.replace(",", ".")) for text in texts])
    whole = np.floor(months + 0.1).astype(np.int64)
    if not (months % 12).any() or np.ptp(months - whole) > 0.2:
        return None
    return np.column_stack([whole // 12, whole % 12 + 1, 0 * whole + ABSENT, 0 * whole, 0 * whole])


def _month_comes_first(parts: Ints) -> bool | None:
    """Settle the order of day and month by the whole column, or give None."""
    year, second, first, _, mark = parts.T
    for_day, for_month = np.count_nonzero(first > 12), np.count_nonzero(second > 12)
    if for_day or for_month or np.all(first == second):
        return bool(for_month > for_day)
    # Points go with the day first, unless that gives nothing but days of January, year on year.
    suspect = np.all(second == 1) and np.ptp(year) > 0
    return False if np.all(mark == ord(".")) and not suspect else None


def read_dates(sheet: Sheet, column: int, date_format: str | None) -> Dates:
    """Read a column of dates, months or years."""
    which, texts = sheet.distinct(column)

    def cell_at(k: int) -> str:
        row = int(np.argmax(which == k))
        return f"{sheet.place(row)}: {texts[k][:60]!r} in column {sheet.labels[column]!r}"

    parts = None if date_format else _usual_parts(texts)
    parts = _decimal_years(texts) if parts is None and not date_format else parts
    if parts is None:
        parts = np.empty((len(texts), 5), dtype=np.int64)
        for k, text in enumerate(texts):
            try:
                parts[k] = _parts(as_whole(tidy(text)), date_format)
            except ValueError:
                way_out = "Correct it, or state the form, as in date_format='%d/%m/%y'"
                if re.fullmatch(r"\d{5}(\.\d+)?", text):
                    way_out = "If it counts days as a spreadsheet does, pass date_format='serial'"
                raise InputError(f"{cell_at(k)} is no date. {way_out}.") from None
    given = (parts[:, 1:3] != ABSENT).sum(axis=1)
    if np.ptp(given):
        raise InputError(
            f"{cell_at(int(np.argmax(given != np.bincount(given).argmax())))} is not written like "
            "the other dates. Keep days, months and years in tables of their own."
        )
    if (unsettled := np.flatnonzero(parts[:, 4])).size:
        swap = _month_comes_first(parts[unsettled])
        if swap is None:
            k = unsettled[np.argmax(parts[unsettled, 1] != parts[unsettled, 2])]
            mark, clock = chr(parts[k, 4]), " %H:%M:%S"[: 3 * texts[k].count(":") + 3]
            rest = f"{mark}%Y{clock * (':' in texts[k])}"
            raise InputError(
                f"{cell_at(k)} may have the day or the month first, and no other date settles it. "
                f"Pass date_format='%d{mark}%m{rest}' or date_format='%m{mark}%d{rest}'."
            )
        if swap:
            parts[unsettled, 1:3] = parts[unsettled, 2:0:-1]
    return Dates(*parts[which, :4].T)


def read_part(sheet: Sheet, column: int, role: str) -> Ints:
    """Read a column of years, months or days as numbers, or one of hours as seconds."""
    which, texts = sheet.distinct(column)
    most = {"year": 9999, "month": 12, "day": 31, "day of year": 366, "hour": 24}.get(role, 0)
    numbers = np.zeros(len(texts), dtype=np.int64)
    for k, text in enumerate(texts):
        whole = re.fullmatch(r"(\d{1,4})", as_whole(tidy(text)))
        number = int(whole[1]) if whole and int(whole[1]) <= most else -1
        if role == "hour":
            clock = _HOURS.fullmatch(text)
            with suppress(ValueError):
                number = _seconds(clock.groupdict()) if clock else 3600 * number
        elif role in ("month", "season") and not whole:
            number = SEASONS.get(text.lower(), 0) or month_number(text)
        if number < (role != "hour"):
            raise InputError(
                f"{sheet.place(int(np.argmax(which == k)))}: {text[:60]!r} in column "
                f"{sheet.labels[column]!r} is no {role}. Correct it, or name the column of dates, "
                "as in columns={'time': 'NAME'}."
            )
        numbers[k] = number
    if role == "year" and numbers.max() < 100:
        raise InputError(
            f"{sheet.place(0)}: the year {texts[0]!r} has no century. Write years with four digits."
        )
    return numbers[which]
