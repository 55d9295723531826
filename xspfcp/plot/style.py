"""Colours, labels and legends that all panels share."""

import calendar
import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator

from xspfcp.labelled.results.reading import Reading
from xspfcp.summary.wording import one_line

#: From the palette of Okabe and Ito, which readers with any colour vision can tell apart.
BLUE, VERMILION, GREEN, ORANGE, PURPLE = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7"
SKY = "#56B4E9"
INK, GREY, PALE = "0.15", "0.55", "0.85"
_WET = re.compile(r"precip|rain|snow|moisture|\b(pr|tp|prcp|tpcp|rr|snwd)\b", re.IGNORECASE)
_CELSIUS = re.compile(r"^deg(ree)?s?_?C(elsius)?\b")
#: Text of more lines than this is shortened.
_MOST_LINES = 4


def literal(text: Any) -> str:
    """Keep the user's text as typed, which Matplotlib would read as mathematics between ``$``."""
    return one_line(text).replace("$", r"\$")


def wrap(text: str, inches: float, size: Any = "medium", weight: str = "normal") -> str:
    """Break text, which has been through :func:`literal`, into even lines that fit a width."""
    font, plain = FontProperties(size=size, weight=weight), text.replace(r"\$", "$")

    def width(line: str) -> float:
        return float(text_to_path.get_text_width_height_descent(line, font, False)[0]) / 72

    whole = width(plain)
    if whole <= inches:
        return text
    count = min(np.ceil(whole / inches), _MOST_LINES)
    letters = min(int(len(plain) / count) + 8, int(len(plain) * inches / whole))
    while True:
        lines = textwrap.wrap(plain, max(letters, 8), max_lines=_MOST_LINES, placeholder=" …")
        if letters <= 8 or max(map(width, lines), default=0) <= inches:
            return "\n".join(map(literal, lines))
        letters -= 2


def units_of(variable: Any) -> str:
    """Write a variable's units as a paper would, or nothing if it has none."""
    units = _CELSIUS.sub("°C", str(variable.attrs.get("units", "")))
    units = re.sub(r"^percent\b", "%", units).replace("/(10 year)", " per decade")
    return literal(re.sub(r"^1( |$)", "", units))


def with_units(label: str, variable: Any) -> str:
    """Add a variable's units to a label."""
    units = units_of(variable)
    return literal(label) + f" ({units})" * bool(units)


def signed_colours(result: Reading) -> tuple[str, str, str]:
    """Give the colour map, and the colours of a rise and of a fall: wet is green, warm is red."""
    if _WET.search(str(result.data.attrs.get("variable", ""))):
        return "BrBG", "#01665E", "#A6611A"
    return "RdBu_r", VERMILION, BLUE


def room(ax: Axes) -> tuple[float, float]:
    """Give the width and the height of axes in inches, as they are before any layout."""
    box = ax.get_position().transformed(ax.figure.transSubfigure)
    return box.width / ax.figure.dpi, box.height / ax.figure.dpi


def tag(ax: Axes, text: str, place: Any, lift: float = 9, **keywords: Any) -> Text:
    """Write on a map, so that it can be read over any colour."""
    return ax.annotate(
        text, place, (0, lift), textcoords="offset points", ha="center", va="center", size="small",
        path_effects=[withStroke(linewidth=2, foreground="white")], zorder=4, **keywords,
    )  # fmt: skip


def _legend(ax: Axes, handles: Sequence[Any]) -> None:
    """Put a legend between the axes and their title, where it can hide nothing."""
    for rows in range(1, len(handles) + 1):
        legend = ax.legend(
            handles=handles, ncols=-(-len(handles) // rows), loc="lower left",
            bbox_to_anchor=(0, 1), fontsize="small", frameon=False, borderaxespad=0.3, borderpad=0,
            handlelength=1.4, handletextpad=0.5, columnspacing=1.2, labelspacing=0.25,
        )  # fmt: skip
        if legend.get_window_extent().width <= 1.05 * room(ax)[0] * ax.figure.dpi:
            return


def legend_height(ax: Axes) -> float:
    """Give the points that the legend takes above the axes."""
    legend = ax.get_legend()
    return legend.get_window_extent().height * 72 / ax.figure.dpi + 2 if legend else 0.0


def set_title(ax: Axes, title: str, lift: float) -> None:
    """Put a title so many points higher than usual."""
    text = wrap(title.replace("\n", " "), 1.05 * room(ax)[0], weight="bold")
    ax.set_title(text, loc="left", fontsize="medium", fontweight="bold", pad=6 + lift)


def side_label(ax: Axes, label: str) -> str:
    """Fit a label to the height of axes."""
    return wrap(label, max(0.9 * room(ax)[1], 1.0), rcParams["axes.labelsize"])


def finish(
    ax: Axes, title: str, x: str | None = None, y: str | None = None, keys: Sequence[Any] = ()
) -> None:
    """Label a panel. Its legend holds what was drawn with a label, and ``keys``."""
    if handles := [*keys, *ax.get_legend_handles_labels()[0]]:
        _legend(ax, handles)
    set_title(ax, title, legend_height(ax))
    if x is not None:
        ax.set_xlabel(wrap(x, room(ax)[0]))
    if y is not None:
        ax.set_ylabel(side_label(ax, y))
        ax.spines[["top", "right"]].set_visible(False)


def year_axis(ax: Axes) -> None:
    """Tick whole years."""
    count = int(np.clip(room(ax)[0] / 0.55, 3, 10))
    ax.xaxis.set_major_locator(MaxNLocator(count, integer=True, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.margins(x=0.015)


def season_axis(ax: Axes, result: Reading) -> Any:
    """Label the time of year, by months where they are known, and give the points' places."""
    data = result.data
    time = data[data.attrs["time_dim"]]
    monthly = str(time.name).lower() == "month" and set(time.values) == set(range(1, 13))
    if "start_month" in data.coords or monthly:
        first = int(time[0] if monthly else data.start_month[0])
        months = np.arange(0, 12, 1 if room(ax)[0] > 4.8 else 2)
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
