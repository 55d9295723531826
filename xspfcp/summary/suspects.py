"""The stations that ``screen`` names."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from xspfcp.labelled.results.reading import Reading
from xspfcp.summary.quantity import Quantity, Size
from xspfcp.summary.verdict import Year
from xspfcp.summary.wording import one_line

_LISTED = 10


def _name(station: xr.Dataset, place: dict[str, int]) -> str:
    """Give a station's id and name, or a cell's labels."""
    labels = {dim: station[dim].item() if dim in station.coords else i for dim, i in place.items()}
    name = ", ".join(
        one_line(label) if isinstance(label, str | bytes) else f"{dim} {_number(label)}"
        for dim, label in labels.items()
    )
    known = (
        one_line(station.station_name.item()).strip() if "station_name" in station.coords else ""
    )
    return f"{name} ({known})" if known not in ("", "nan", name) else name


def _number(label: object) -> str:
    return (
        np.format_float_positional(label, 4, trim="-") if isinstance(label, float) else str(label)
    )


def _suspect(result: Reading, flat: int, units: str) -> str:
    index = np.unravel_index(flat, result.data.suspect.shape)
    place = {str(dim): int(i) for dim, i in zip(result.data.suspect.dims, index, strict=True)}
    station = result.data.isel(place)
    size, year = Size.of(station, "break_size"), Year.of(Reading(station), "break_year")
    count = int(station.break_count)
    return (
        f"  {_name(station, place)}: {size.text(units) if size.known else 'a break'} "
        f"{result.between(year.best)} ({year.interval})"
        + f"; the clearest of {count} breaks"
        * (count > 1)
    )


def describe(result: Reading) -> Iterator[str]:
    """List the clearest suspects, and say what to do with them."""
    data, units = result.data, Quantity.of(result).units
    places = np.flatnonzero(data.suspect.values)
    places = places[np.argsort(data.station_pvalue.values.ravel()[places], kind="stable")]
    yield from (_suspect(result, flat, units) for flat in places[:_LISTED])
    if places.size > _LISTED:
        yield f"  and {places.size - _LISTED:,} more; to_table() and -o OUT.csv list them all"
    if places.size and data.get("amounts_of_curves", False):
        yield "These sizes are of the transformed curves, not in the input's units."
    if places.size:
        yield (
            "Nothing was adjusted: check their histories. To leave them out, analyse "
            "curves.where(~result.suspect), or pass --drop-suspects."
        )
    if 3 * places.size > data.station_pvalue.count():
        yield f"So many {result.noun}s break that smaller breaks are probably hidden."
    yield "A change that the neighbours share, such as new instruments everywhere, goes unseen."
