"""The panels along the time of year."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes

from xspfcp.labelled.results.reading import Reading
from xspfcp.plot import style

_MOST_COMPONENTS = 6


def means(ax: Axes, result: Reading) -> None:
    """Draw the mean curves before and after, over the stations that rose and those that fell."""
    data, time = result.data, style.season_axis(ax, result)
    _, rise, fall = style.signed_colours(result)
    rose = data.change_mean >= 0
    groups = [
        (members, colour)
        for members, colour in ((data.changed & rose, rise), (data.changed & ~rose, fall))
        if members.any()
    ] or [(data.changed.copy(data=result.analysed), style.INK)]
    order, year = np.argsort(time), data.change_year.item()
    marker = "o" if time.size <= 4 else None
    for members, colour in groups:
        before, after = (
            data[name].where(members).mean(result.space).values[order]
            for name in ("mean_before", "mean_after")
        )
        ax.fill_between(time[order], before, after, color=colour, alpha=0.2, lw=0)
        ax.plot(time[order], before, color=colour, ls="--", lw=1.2, marker=marker, mfc="white")
        ax.plot(time[order], after, color=colour, marker=marker)
    ax.plot([], color=style.GREY, ls="--", marker=marker, mfc="white", label=f"up to {year:g}")
    ax.plot([], color=style.GREY, marker=marker, label=f"after {year:g}")
    if data.changed.any():
        for members, colour in groups:
            verb = "rose" if colour == rise else "fell"
            ax.plot([], color=colour, lw=5, alpha=0.6, label=f"{int(members.sum()):,} {verb}")
    style.headroom(ax, 0.3)
    ax.legend(loc="upper left", ncols=2, **style.LEGEND)
    units = data.mean_before.attrs.get("units")
    name = data.attrs["variable"] or "Mean"
    label = style.literal(f"{name} ({units})" if units else name, 30)
    style.finish(
        ax, "Mean curves" + (", changed" if data.changed.any() else ", all analysed"), y=label
    )


def eigenfunctions(ax: Axes, result: Reading) -> None:
    """Draw the leading eigenfunctions, with the share of the variance that each explains."""
    data, time = result.data, style.season_axis(ax, result)
    count = min(int(data.n_components), data.sizes["component"], _MOST_COMPONENTS)
    colours = (style.INK, style.BLUE, style.VERMILION, style.GREEN, style.PURPLE, style.ORANGE)
    shares, order = np.diff(data.fve.values, prepend=0), np.argsort(time)
    ax.axhline(0, color=style.PALE, lw=0.8)
    for index, colour, dashes in zip(range(count), colours, cycle(("-", "--", "-.", ":"))):
        values = data.eigenfunction.isel(component=index).values[order]
        marker, label = "o" if time.size <= 4 else None, f"{index + 1}: {shares[index]:.0%}"
        ax.plot(time[order], values, color=colour, ls=dashes, marker=marker, label=label)
    style.headroom(ax, 0.3)
    ax.legend(loc="upper left", ncols=2 + (count > 4), **style.LEGEND)
    used = int(data.n_components)
    style.finish(ax, "Eigenfunctions" + f" ({count} of {used})" * (count < used))
