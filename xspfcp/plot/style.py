"""Colours and labels that all panels share."""

import calendar
import re
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from xspfcp.labelled.results.reading import Reading

#: From the palette of Okabe and Ito, which readers with any colour vision can tell apart.
BLUE, VERMILION, GREEN, ORANGE, PURPLE = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7"
INK, GREY, PALE = "0.15", "0.55", "0.85"
LEGEND: dict[str, Any] = {"fontsize": "small", "framealpha": 0.85, "edgecolor": "none"}
_WET = re.compile(r"precip|rain|moisture|\b(pr|tp|prcp)\b", re.IGNORECASE)


def literal(text: Any, width: int = 0) -> str:
    """Keep the user's text as typed, which Matplotlib would read as mathematics between ``$``."""
    lines = textwrap.wrap(str(text), width) if width else [str(text)]
    return "\n".join(lines).replace("$", r"\$")


def with_units(label: str, variable: Any) -> str:
    """Add a variable's units to a label."""
    units = variable.attrs.get("units")
    return literal(f"{label} ({units})" if units not in (None, "", "1") else label)


def signed_colours(result: Reading) -> tuple[str, str, str]:
    """Give the colour map, and the colours of a rise and of a fall: wet is green, warm is red."""
    if _WET.search(str(result.data.attrs.get("variable", ""))):
        return "BrBG", "#01665E", "#A6611A"
    return "RdBu_r", VERMILION, BLUE


def finish(ax: Axes, title: str, x: str | None = None, y: str | None = None) -> None:
    """Label a panel."""
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    if x is not None:
        ax.set_xlabel(x)
    if y is not None:
        ax.set_ylabel(y)


def year_axis(ax: Axes) -> None:
    """Tick whole years."""
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(axis="x", useOffset=False)


def headroom(ax: Axes, share: float = 0.25) -> None:
    """Leave room for a legend above the data."""
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + share * (high - low))


def season_axis(ax: Axes, result: Reading) -> Any:
    """Label the time of year, by months where they are known, and give the points' places."""
    data = result.data
    time = data[data.attrs["time_dim"]]
    monthly = str(time.name).lower() == "month" and set(time.values) == set(range(1, 13))
    if "start_month" in data.coords or monthly:
        first = int(time[0] if monthly else data.start_month[0])
        months = np.arange(0, 12, 1 if ax.bbox.width > 5.5 * ax.figure.dpi else 2)
        ax.set_xticks(
            (months + 0.5) / 12,
            [calendar.month_abbr[(first + m - 1) % 12 + 1] for m in months.tolist()],
        )
        ax.set_xlim(0, 1)
        return ((time.values - first) % 12 + 0.5) / 12 if monthly else time.values
    ax.set_xlabel(literal(time.name) if time.name != "time" else "Time of year")
    if time.dtype.kind in "fiu":
        return time.values
    every = slice(None, None, -(-time.size // 6))
    ax.set_xticks(np.arange(time.size)[every], [literal(value) for value in time.values[every]])
    return np.arange(time.size)
