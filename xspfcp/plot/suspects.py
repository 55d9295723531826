"""The panels of ``screen``: the suspect stations, and each one against its neighbours."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xspfcp.labelled.results.reading import Reading
from xspfcp.plot import style, years
from xspfcp.plot.fields import NAMED, Field, colour_scale, draw_field, station_names
from xspfcp.plot.story import Event, Story


def ranked(result: Reading) -> Any:
    """Give the flat numbers of the suspects, the clearest first."""
    data = result.data
    order = np.lexsort((-np.abs(np.ravel(data.break_size)), np.ravel(data.station_pvalue)))
    return order[np.ravel(data.suspect)[order]]


def where(ax: Axes, result: Reading) -> None:
    """Map the suspects, coloured by the size of their break."""
    data, order = result.data, ranked(result)
    shown = Field(
        data.break_size.values,
        data.suspect.values,
        Story(result).label("Size of the break", "break_size"),
        colour_scale(np.ravel(data.break_size), style.signed_colours(result)[0]),
        ("suspect", "no break found"),
        interval=(data.break_size_lower.values, data.break_size_upper.values),
        named=order[:NAMED],
    )
    total = result.count(int(np.isfinite(data.station_pvalue).sum()))
    title = f"{order.size or 'No'} suspect{'s' * (order.size != 1)} among {total}"
    draw_field(ax, result, shown, title)


def _station(result: Reading) -> tuple[xr.Dataset, str]:
    """Give the clearest suspect and its name, or else the station that came closest."""
    order, names = ranked(result), station_names(result)
    index = order[0] if order.size else np.argsort(np.ravel(result.data.station_pvalue))[0]
    place = np.unravel_index(index, result.analysed.shape)
    one = result.data.isel(dict(zip(result.space, place, strict=True)))
    at = ", ".join(f"{name} {round(float(one[name]), 2):g}" for name in result.positions.names)
    unnamed = f"{result.noun.title()} " + (f"at {at}" if at else str(index))
    name = style.literal(unnamed if names is None else names[index])
    return one, name + " (no suspect)" * (not order.size)


def against_neighbours(ax: Axes, result: Reading) -> None:
    """Draw a suspect's series, and what its neighbours say that it should be."""
    one, name = _station(result)
    ax.plot(result.years, one.neighbour_anomaly, color=style.GREY, lw=1.2, label="its neighbours")
    line: dict[str, Any] = {"color": style.PURPLE, "lw": 1.2, "ms": 3}
    ax.plot(result.years, one.station_anomaly, ".-", label=f"the {result.noun}", **line)
    if one.suspect:
        ax.axvline(float(one.break_year) + 0.5, color=style.INK, lw=0.9, ls="--")
    style.year_axis(ax)
    style.finish(ax, name, "Year", Story(result).label("Anomaly", "station_anomaly"))


def difference(ax: Axes, result: Reading) -> None:
    """Draw a suspect's series minus its neighbours', with the steps that were fitted."""
    one, name = _station(result)
    labels, fit = result.years.astype(float), one.break_fit.values
    ax.axhline(0, color=style.PALE, lw=0.8, zorder=0)
    apart = one.station_anomaly - one.neighbour_anomaly
    ax.plot(labels, apart, ".-", color=style.PURPLE, lw=0.8, ms=2.5, gid="series")
    if one.suspect:
        known = np.isfinite(fit)
        steps = labels[known][:-1][~np.isclose(fit[known][1:], fit[known][:-1], atol=0)]
        years.draw_fit(ax, labels, fit, list(steps), style.INK)
        ends = (float(one[f"break_year{end}"]) for end in ("", "_lower", "_upper"))
        years.mark(ax, Event("break after", *ends))
    style.year_axis(ax)
    label = Story(result).label("Difference", "station_anomaly")
    style.finish(ax, f"{name} minus its neighbours", "Year", label)
