"""Recognise a file's format by its content, and read one variable of it."""

import re
from collections.abc import Container
from dataclasses import replace
from pathlib import Path

import numpy as np

from xspfcp.errors import InputError
from xspfcp.io.tables.archives import DELIMITED, GHCN_DAILY, Delimited, second_flag
from xspfcp.io.tables.delimited import read_delimited
from xspfcp.io.tables.fixed import find_fixed, read_fixed
from xspfcp.io.tables.layouts import read_table
from xspfcp.io.tables.numbers import as_whole
from xspfcp.io.tables.options import Options
from xspfcp.io.tables.readings import Readings, choose_element
from xspfcp.io.tables.roles import table_roles
from xspfcp.io.tables.sheet import Sheet
from xspfcp.io.tables.text import is_workbook, read_text
from xspfcp.io.tables.workbook import read_workbook

_ELEMENT = re.compile(r"[A-Z][A-Z\d]{1,3}")
_NO_ELEMENTS = {"ID", "DATE", "NAME", "YEAR", "DAY"}


def _find_archive(sheet: Sheet) -> tuple[Delimited | None, Sheet]:
    """Find the description that fits, and label the columns as it does."""
    labels = [re.sub("[- ]", "_", label.upper()) for label in sheet.labels]
    top = [sheet.row(k)[:20] for k in range(min(len(sheet.lines), 5))]
    rows = [",".join(as_whole(cell).replace(",", ".") for cell in row) for row in top]
    for form in DELIMITED:
        if sheet.headed and len(labels) < 1000 and re.fullmatch(form.header, ",".join(labels)):
            return form, replace(sheet, labels=labels)
        if not sheet.headed and any(re.fullmatch(form.row, row) for row in rows):
            return form, replace(sheet, labels=form.labels.split(",")[: len(labels)], headed=True)
    return None, sheet


def _is_daily_and_whole(sheet: Sheet) -> bool:
    """Tell GHCN-Daily from NCEI's summaries and converted orders, which have a like header."""
    stored = [k for k, label in enumerate(sheet.labels) if GHCN_DAILY.element(label)]
    top = sheet.take(slice(2000))
    fractions = any(re.search(r"[.,]0*[1-9]", text) for k in stored for text in top.distinct(k)[1])
    return len(sheet.row(0)[1]) >= 8 and not fractions


def _may_be_tenths(part: Readings) -> bool:
    element = GHCN_DAILY.element(str(part.name))
    ours = element and element.divisor > 1 and re.fullmatch(r"(GHCND:)?[A-Z]{2}\w{9}", part.ids[0])
    return bool(ours) and not np.any(np.nan_to_num(part.values) % 1)


def _drop_flagged(part: Readings, sheet: Sheet, form: Delimited, label: str) -> None:
    if label in sheet.labels:
        which, texts = sheet.distinct(sheet.labels.index(label))
        passed = np.array([form.flag(text) in form.archive.passed for text in texts])
        part.values[~passed[which]] = np.nan


def _read_archive(sheet: Sheet, form: Delimited, name: str | None, options: Options) -> Readings:
    sheet.refuse_ragged()
    if form.station and "STAID" not in sheet.labels:
        found = re.search(form.station, f"{sheet.prose}\n{sheet.stem}")
        if found is None:
            raise InputError(
                f"{sheet.source}: neither the text nor the file's name gives the station. Name the "
                "file as the archive does, such as TG_STAID000041.txt."
            )
        sheet = replace(sheet, stem=found[1])
    stacked = "ELEMENT" in sheet.labels
    if stacked:
        which, choices = sheet.distinct(sheet.labels.index("ELEMENT"))
    else:
        choices = [x for x in sheet.labels if _ELEMENT.fullmatch(x) and x not in _NO_ELEMENTS]
    code = choose_element(sheet.source, name, choices)
    code = form.aliases.get(code, code)
    # A file that lacks the element still names its stations.
    read = code if code in choices or not choices else choices[0]
    if stacked:
        sheet = sheet.take(which == choices.index(read))
        labels = [{"DATA_VALUE": read, "ELEMENT": "_"}.get(x, x) for x in sheet.labels]
        sheet = replace(sheet, labels=labels)
    part = read_table(sheet, read, replace(options, columns={}), gaps=form.archive.missing)
    _drop_flagged(part, sheet, form, form.flags.format(read) or "no flags")
    if read != code:
        part = replace(part, values=part.values[:0], times=part.times[:0], owners=part.owners[:0])
    return replace(part, name=code, choices=choices, hint="").in_units_of(form.archive)


def read_sheet(sheet: Sheet, name: str | None, options: Options, known: Container[str]) -> Readings:
    """Read a table as the archive that it comes from, or else as one that somebody made."""
    form, relabelled = _find_archive(sheet)
    if form and (form.flag is not second_flag or _is_daily_and_whole(relabelled)):
        return _read_archive(relabelled, form, name, options)
    part = read_table(sheet, name, options, known)
    flags = next((x for x in sheet.labels if x.upper() == f"{part.name}_ATTRIBUTES".upper()), None)
    if flags is not None and len(part.values) == len(sheet.lines):
        steps = np.diff(part.axis()).astype("timedelta64[D]").astype(int)
        daily = bool(np.any(steps == 1))
        if daily:
            _drop_flagged(part, sheet, DELIMITED[0], flags)
        part.doubts.append(
            f"{sheet.source} looks like an order or a summary from NCEI, whose units differ from "
            f"GHCN-Daily's and are not stated. The values are taken as they stand"
            f"{'' if daily else ', whatever their flags'}: check their units."
        )
    elif {"STATION", "DATE"} <= set(sheet.labels) and _may_be_tenths(part):
        part.doubts.append(
            f"{sheet.source} holds whole numbers of GHCN-Daily's {part.name}, with no flags and no "
            "units. They are taken as they stand: check whether they are tenths, or not metric."
        )
    return part


def dated_sheet(path: Path, name: str | None, options: Options) -> Sheet:
    """Read the sheet of a workbook that holds the values."""

    def dated(sheet: Sheet) -> bool:
        return bool({"time", "year"} & set(table_roles(sheet, options)))

    return read_workbook(path, options, name, dated, strict=True)


def read_file(path: Path, name: str | None, options: Options, known: Container[str]) -> Readings:
    """Read one variable of a text file or a workbook. ``known`` holds the ids with positions."""
    if is_workbook(path):
        return read_sheet(dated_sheet(path, name, options), name, options, known)
    text, doubts = read_text(path, options.encoding)
    if form := find_fixed(text):
        return read_fixed(str(path), text, form, name)
    part = read_sheet(read_delimited(path, text, options), name, options, known)
    part.doubts += doubts
    return part
