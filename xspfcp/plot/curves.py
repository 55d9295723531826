"""The panels along the time of year."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from xspfcp.core.sizes.variables import GROUP
from xspfcp.labelled.results.reading import Reading
from xspfcp.plot import style
from xspfcp.plot.story import Group, Story

_MOST_COMPONENTS = 6
#: Curves of no more points than this have their intervals as bars, and not as a band.
_FEW = 4


def _mean(result: Reading, name: str, group: Group) -> Any:
    members = result.data.changed.copy(data=group.members)
    return result.data[name].where(members).mean(result.space).values


def seasons(ax: Axes, result: Reading) -> None:
    """Draw the change through the year with its interval, and mark the times that changed."""
    data, story, time = result.data, Story(result), style.season_axis(ax, result)
    order, groups = np.argsort(time), story.groups()
    time, sized = time[order], "group_curve" in data
    marked = (
        data.time_changed.values[order] if "time_changed" in data else np.zeros(time.size, bool)
    )
    ax.axhline(0, color=style.GREY, lw=0.8)
    for group in groups:
        if sized:
            curve, lower, upper = (
                data[f"group_curve{end}"].sel({GROUP: group.name}).values[order]
                for end in ("", "_lower", "_upper")
            )
            if time.size > _FEW:
                ax.fill_between(time, lower, upper, color=group.colour, alpha=0.2, lw=0)
            else:
                ax.vlines(time, lower, upper, color=group.colour, alpha=0.25, lw=8)
        else:
            curve = (_mean(result, "mean_after", group) - _mean(result, "mean_before", group))[
                order
            ]
        marker = "o" if time.size <= _FEW else ""
        ax.plot(time, curve, color=group.colour, marker=marker, mfc="white", gid="curve")
        size = float(np.clip(150 / time.size, 2.5, 6))
        ax.plot(time[marked], curve[marked], "o", color=group.colour, ms=size, gid="marked")
    colour = groups[0].colour if len(groups) == 1 else style.INK
    keys: list[Any] = [Patch(color=colour, alpha=0.2, lw=0, label="95% interval")] * sized
    trend = story.kind == "trend"
    if marked.any():
        label = "has a trend" if trend else "changed"
        keys.append(Line2D([], [], ls="", marker="o", color=colour, label=label))
    if not trend:
        keys.insert(0, Line2D([], [], color=colour, label=story.periods()))
    label = story.label("Trend" if trend else "Change", "group_curve" if sized else "mean_after")
    style.finish(ax, "Through the year", y=label, keys=keys)


def means(ax: Axes, result: Reading) -> None:
    """Draw the mean curves before and after, over the stations that rose and those that fell."""
    data, time = result.data, style.season_axis(ax, result)
    order, year, groups = np.argsort(time), data.change_year.item(), Story(result).groups()
    marker = "o" if time.size <= _FEW else None
    for group in groups:
        before, after = (
            _mean(result, name, group)[order] for name in ("mean_before", "mean_after")
        )
        ax.fill_between(time[order], before, after, color=group.colour, alpha=0.2, lw=0)
        ax.plot(
            time[order], before, color=group.colour, ls="--", lw=1.2, marker=marker, mfc="white"
        )
        ax.plot(time[order], after, color=group.colour, marker=marker)
    ax.plot([], color=style.GREY, ls="--", marker=marker, mfc="white", label=f"up to {year:g}")
    ax.plot([], color=style.GREY, marker=marker, label=f"after {year:g}")
    keys = [Patch(color=group.colour, alpha=0.6, label=group.label) for group in groups]
    label = style.with_units(data.attrs["variable"] or "Mean", data.mean_before)
    style.finish(ax, "Mean curves", y=label, keys=keys)


def eigenfunctions(ax: Axes, result: Reading) -> None:
    """Draw the leading eigenfunctions, with the share of the variance that each explains."""
    data, time = result.data, style.season_axis(ax, result)
    count = min(int(data.n_components), data.sizes["component"], _MOST_COMPONENTS)
    colours = (style.INK, style.BLUE, style.VERMILION, style.GREEN, style.PURPLE, style.ORANGE)
    shares, order = np.diff(data.fve.values, prepend=0), np.argsort(time)
    ax.axhline(0, color=style.PALE, lw=0.8)
    for index, colour, dashes in zip(range(count), colours, cycle(("-", "--", "-.", ":"))):
        values = data.eigenfunction.isel(component=index).values[order]
        marker, label = "o" if time.size <= _FEW else None, f"{index + 1}: {shares[index]:.0%}"
        ax.plot(time[order], values, color=colour, ls=dashes, marker=marker, label=label)
    used = int(data.n_components)
    style.finish(ax, "Eigenfunctions" + f" ({count} of {used})" * (count < used), y="")
