"""Read where the stations are, and match them to the data by id."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import pandas as pd

from xspfcp.core.arrays import Floats, Ints
from xspfcp.errors import InputError
from xspfcp.io.tables.archives import GHCN_NAMES, GHCN_POSITIONS, GHCN_STATIONS
from xspfcp.io.tables.delimited import file_stem, read_delimited
from xspfcp.io.tables.names import find_roles, plain
from xspfcp.io.tables.numbers import as_whole, is_gap, tidy, to_number
from xspfcp.io.tables.options import Options
from xspfcp.io.tables.sheet import Sheet, frame_sheet
from xspfcp.io.tables.text import is_table, is_workbook, read_text
from xspfcp.io.tables.workbook import read_workbook
from xspfcp.labelled.inputs.positions import some

_PART = r"(\d{1,3}(?:\.\d+)?)"
_ANGLE = re.compile(
    rf"([-+NSEW]?) ?{_PART}(?:[:°o ]+{_PART}(?:[:'\u2032 ]+{_PART})?)?[°o'\u2032\" ]*([NSEW]?)"
)
_AXES = {"lat": ("latitude", 90, "NS"), "lon": ("longitude", 360, "EW")}


def _number(text: str) -> float:
    return to_number(tidy(text), "," if "," in text and "." not in text else ".")


def _degrees(text: str, sides: str) -> float:
    """Read decimal degrees, or degrees, minutes and seconds. Any other text gives NaN."""
    if " " not in text and not np.isnan(number := _number(text)):
        return number
    found = _ANGLE.fullmatch(tidy(text).replace(",", "."))
    if not found or (found[1] and found[5]) or (side := found[1] + found[5]) not in ("+-" + sides):
        return np.nan
    degrees, minutes, seconds = (float(part or 0) for part in found.group(2, 3, 4))
    size = degrees + minutes / 60 + seconds / 3600 if max(minutes, seconds) <= 60 else np.nan
    return -size if side in ("-", "S", "W") else size  # the sign of -000:41:29 is in the text


def _axes(roles: Mapping[str, int]) -> tuple[str, ...]:
    return next((pair for pair in (("lat", "lon"), ("x", "y")) if set(pair) <= set(roles)), ())


def _coordinate(sheet: Sheet, column: int, role: str, ids: list[str]) -> Floats:
    word, most, sides = _AXES.get(role, (role, np.inf, ""))
    texts = sheet.texts(column)
    values = np.array([_degrees(text, sides) for text in texts])
    if not (sound := np.abs(values) <= most).all():
        row = int(sound.argmin())
        found = f"no {word}" if is_gap(texts[row]) else f"{texts[row][:60]!r}, which is no {word}"
        raise InputError(
            f"{sheet.place(row)}: station {ids[row]!r} has {found}. Give its position, or leave "
            "the station out of the data."
        )
    return values


def _places(sheet: Sheet, roles: Mapping[str, int], ids: list[str]) -> pd.DataFrame:
    """Read a row for each station."""
    places: dict[str, Any] = {r: _coordinate(sheet, roles[r], r, ids) for r in _axes(roles)}
    if "elevation" in roles:
        heights = np.array([_number(text) for text in sheet.texts(roles["elevation"])])
        places["elevation"] = np.where((heights > -999) & (heights < 9999), heights, np.nan)
    if "name" in roles:
        places["station_name"] = sheet.texts(roles["name"])
    return pd.DataFrame(places, index=pd.Index(ids, dtype=object))


def own_places(
    sheet: Sheet, roles: Mapping[str, int], ids: list[str], owners: Ints
) -> pd.DataFrame:
    """Read what a table of values says of its stations, from the last row that places each."""
    owner = np.broadcast_to(owners[:, 0], sheet.lines.shape)
    rank = np.arange(owner.size)
    if axes := _axes(roles):
        which, texts = sheet.distinct(roles[axes[0]])
        placed = np.array([not is_gap(text) for text in texts])[which]
        rank = rank + owner.size * placed
        roles = roles if placed.any() else {r: k for r, k in roles.items() if r not in axes}
    last = np.zeros(len(ids), dtype=int)
    np.maximum.at(last, owner, rank)
    return _places(sheet.take(last % owner.size), roles, ids)


def _ghcn_list(path: Path, text: str) -> Sheet:
    lines = {k: line for k, line in enumerate(text.split("\n"), 1) if line.strip()}
    daily = all(line[40:41] in ("", " ") for line in lines.values())  # after the state's code
    spans = GHCN_POSITIONS | {"name": GHCN_NAMES["daily" if daily else "monthly"]}
    cells = pd.DataFrame([[line[a:b] for a, b in spans.values()] for line in lines.values()])
    shifted = np.array(
        [bool((line[11:12] + line[20:21] + line[30:31]).strip()) for line in lines.values()]
    )
    return Sheet(str(path), list(spans), cells, np.array(list(lines)), shifted)


def _unlabelled_roles(sheet: Sheet) -> dict[str, int]:
    """Take the id first. Of two columns of degrees, one that passes 90 is the longitude."""
    whole = sheet.take(~sheet.ragged)
    texts = {k: whole.texts(k) for k in range(1, min(len(sheet.labels), 12))}
    sizes = {k: np.abs([_degrees(text, "NSEW") for text in cells]) for k, cells in texts.items()}
    words = [k for k in sizes if 2 * np.isnan(sizes[k]).sum() > len(sizes[k])]
    angles = [k for k in sizes if k not in words]
    if len(angles) > 2:  # heights are whole
        angles = [k for k in angles if np.any(sizes[k] % 1 > 0)]
    beyond = [k for k in angles if np.any(sizes[k] > 90)]
    if len(angles) != 2 or len(beyond) != 1:
        first, second = (k + 1 for k in (angles if len(angles) > 1 else [1, 2])[:2])
        raise InputError(
            f"{sheet.place(0)}: without a header it is open which columns hold latitude and "
            f"longitude. Add one, or count them from 1, as in columns={{'lat': {first}, 'lon': "
            f"{second}}}."
        )
    roles = {"lon": beyond[0], "lat": sum(angles) - beyond[0]}
    return roles | ({"name": words[0]} if words else {})


@dataclass(frozen=True)
class Stations:
    """A table of positions. Only the rows of stations that have data need to be sound."""

    sheet: Sheet
    roles: dict[str, int]
    doubts: list[str]

    @classmethod
    def read(cls, given: Path | pd.DataFrame, options: Options) -> "Stations":
        """Read a file or a DataFrame."""
        doubts: list[str] = []
        if isinstance(given, pd.DataFrame):
            sheet = frame_sheet(given, "the DataFrame of stations")
            roles = find_roles(sheet.labels, options.columns)
            if len(roles) == len(sheet.labels) and not {"station", "name"} & set(roles):
                sheet = frame_sheet(given.rename_axis("station"), sheet.source)
        elif not is_table(given):
            raise InputError(f"{given} is no table. Give the positions as text or a workbook.")
        elif is_workbook(given):
            sheet = read_workbook(
                given,
                options,
                None,
                lambda s: bool(_axes(find_roles(s.labels, options.columns))),
                strict=False,
            )
        else:
            text, doubts = read_text(given, options.encoding)
            spaced = text.replace("\xa0", " ")
            fixed = re.match(rf"\s*^{GHCN_STATIONS}", spaced[:2000], re.M)
            sheet = _ghcn_list(given, spaced) if fixed else read_delimited(given, text, options)
        sheet.require(options.columns[role] for role in _AXES if role in options.columns)
        roles = find_roles(sheet.labels, options.columns)
        if not _axes(roles) and not sheet.headed:
            roles = _unlabelled_roles(sheet)
        if not _axes(roles):
            raise InputError(
                f"{sheet.source}: the columns {some(sheet.labels)} do not name both latitude and "
                "longitude. Say which they are, as in columns={'lat': 'NAME', 'lon': 'NAME'}."
            )
        spare = [k for k in range(len(sheet.labels)) if k not in roles.values()]
        if "station" not in roles and not spare and "name" not in roles:
            raise InputError(f"{sheet.source} has no column of ids. Add one called 'station'.")
        if "station" not in roles:
            roles["station"] = spare[0] if spare else roles["name"]
        return cls(sheet, roles, doubts)

    @cached_property
    def _keys(self) -> list[dict[str, list[int]]]:
        """The rows by id and by name; and again in any letter case."""
        keys = []
        for column in (self.roles[role] for role in ("station", "name") if role in self.roles):
            texts = list(self.sheet.texts(column))
            if plain(self.sheet.labels[column]) == "stationfile":
                texts = [file_stem(Path(PurePath(text).name)) for text in texts]
            for spelt in (texts, [text.casefold() for text in texts]):
                rows: dict[str, list[int]] = {}
                for row, text in enumerate(spelt):
                    rows.setdefault(text, []).append(row)
                keys.append(rows)
        return keys

    @property
    def known(self) -> frozenset[str]:
        """The ids and names."""
        return frozenset().union(*self._keys[::2]) - {""}

    def _rows(self, station: str, origin: str) -> list[int]:
        for number, keys in enumerate(self._keys):
            if rows := keys.get(station.casefold() if number % 2 else station):
                return rows
        ids = list(self._keys[0])
        alike = [
            text for text in ids if as_whole(text).lstrip("0") == as_whole(station).lstrip("0")
        ]
        way_out = f"Add it to the ids there ({some(ids, 4)}), or leave it out of the data"
        if alike:
            way_out = f"Ids are matched as text, so {alike[0]!r} is another: write both alike"
        raise InputError(
            f"{origin}: station {station!r} has no position in {self.sheet.source}. {way_out}."
        )

    def places(self, origins: Mapping[str, str]) -> pd.DataFrame:
        """Look stations up. ``origins`` gives the file and line in which each id stands."""
        rows = [self._rows(station, origin) for station, origin in origins.items()]
        ids = [station for station, found in zip(origins, rows, strict=True) for _ in found]
        sheet = self.sheet.take(np.concatenate(rows))
        sheet.refuse_ragged()
        places = _places(sheet, self.roles, ids)
        first = places[~places.index.duplicated()]
        axes = list(_axes(self.roles))
        moved = (places[axes].to_numpy() != first.loc[ids, axes].to_numpy()).any(axis=1)
        if moved.any():
            raise InputError(
                f"{sheet.place(int(moved.argmax()))}: station {ids[moved.argmax()]!r} is listed "
                "again, with another position. Keep one of its rows."
            )
        return first
