"""The panels along the years."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from xspfcp.core.arrays import Floats
from xspfcp.core.sizes.variables import GROUP
from xspfcp.labelled.results.reading import Reading
from xspfcp.plot import style
from xspfcp.plot.story import Event, Group, Story, dropped_for_gaps, span
from xspfcp.summary import pvalue_text


def evidence(ax: Axes, result: Reading) -> None:
    """Draw Q(tau), with the change year and its interval."""
    data, story = result.data, Story(result)
    year = data.change_year.item()
    ax.plot(result.years, data.q, color=style.INK, marker=".", markersize=3)
    if story.result.year_given:
        ax.axvline(year, color=style.ORANGE, label=f"given: {year:g}")
    elif story.stepped:
        lower, upper = data.change_year_lower.item(), data.change_year_upper.item()
        ax.axvspan(
            lower - 0.5, upper + 0.5, color=style.ORANGE, alpha=0.2, lw=0, label="95% interval"
        )
        ax.axvline(year, color=style.ORANGE, label=f"estimate: {year:g}")
    else:
        why = "of a gradual change" if story.detected else "not significant"
        ax.axvline(year, color=style.GREY, ls=":", label=f"peak: {year:g}, {why}")
    style.year_axis(ax)
    title = f"Evidence for a change ({pvalue_text(data.pvalue, data.attrs['level'])})"
    style.finish(ax, title, "Last year before the change", result.evidence_label)


def mark(ax: Axes, event: Event) -> None:
    """Mark a year, with its interval. A step lies between its year and the next."""
    step = event.name.endswith("after")
    shift = 0.5 * step
    label = f"{event.name} {event.year:g}"
    if event.upper > event.lower:
        ax.axvspan(event.lower + shift, event.upper + shift, color="0.5", alpha=0.15, lw=0)
        label += f" ({span(event.lower, event.upper)})"
    ax.axvline(event.year + shift, color=style.INK, lw=0.9, ls="--" if step else ":", label=label)


def draw_fit(ax: Axes, years: Floats, fit: Floats, steps: list[float], colour: Any) -> None:
    """Draw a fitted shape, with a break after each year of ``steps``."""
    known = np.isfinite(fit)
    cuts = np.searchsorted(years[known], sorted(steps), side="right")
    for x, y in zip(np.split(years[known], cuts), np.split(fit[known], cuts), strict=True):
        marker = "_" if x.size == 1 else ""
        ax.plot(x, y, color=colour, lw=2.4, marker=marker, mew=2.4, gid="fit", zorder=3)


def _course(story: Story, group: Group) -> tuple[Floats, Floats]:
    """Give a group's series and its fit. Format 1 holds no fit, so there it is the two means."""
    data = story.data
    if "group_anomaly" in data:
        own = data[["group_anomaly", "group_fit"]].sel({GROUP: group.name})
        return own.group_anomaly.values, own.group_fit.values
    values = data[f"anomaly_{group.name}"].values
    fit, known = np.full(values.shape, np.nan), np.isfinite(values)
    before = story.result.years <= (float(data.change_year) if story.stepped else np.inf)
    for side in (known & before, known & ~before):
        fit[side] = values[side].mean() if side.any() else np.nan
    return values, fit


def _size(story: Story, group: Group) -> str:
    """Write the size of a group's change, where one number tells it."""
    name = story.size()
    name = "group_slope" if "slope" in name else name.replace("change", "group")
    if f"{name}_lower" not in story.data or story.data.get("amounts_of_curves", False):
        return ""
    ends = (story.data[name + end].sel({GROUP: group.name}) for end in ("", "_lower", "_upper"))
    value, lower, upper = map(float, ends)
    if (
        story.kind == "both"
        or (story.kind == "none" and not story.result.year_given)
        or not 0 < upper - lower < np.inf
    ):
        return ""
    digits = 1 - int(np.floor(np.log10(upper - lower)))
    form = f"+,.{max(digits, 0)}f" if digits < 5 else "+.2e"
    value_text, low, high = (
        f"{each:{form}}".replace("-", "\N{MINUS SIGN}") for each in (value, lower, upper)
    )
    units = style.units_of(story.data[name]) or "per decade" * (name == "group_slope")
    if name == "group_slope" and (story.events() or story.kind == "gradual"):
        units += " overall"
    return f": {value_text} {units}".rstrip().replace(" %", "%") + f" ({low} to {high})"


def series(ax: Axes, result: Reading, colour: Any = None, others: Sequence[float] = ()) -> None:
    """Draw the yearly series of the changed region, with the shape that was fitted to it.

    Among several changes, each has its ``colour``, and its fit also steps after the ``others``.
    """
    story, years = Story(result), result.years.astype(float)
    events, groups = story.events(), story.groups()
    if colour is not None:
        groups.sort(key=lambda group: -group.members.sum())
        groups = [replace(g, colour=c) for g, c in zip(groups, (colour, style.GREY), strict=False)]
    steps = [*others] or story.steps()
    ax.axhline(0, color=style.PALE, lw=0.8, zorder=0)
    keys, plain = [], result.background == "constant" and "covariates" not in result.data.attrs
    for group in groups:
        values, fit = _course(story, group)
        ax.plot(years, values, ".-", color=group.colour, lw=0.8, ms=2.5, alpha=0.6, gid="series")
        draw_fit(ax, years, fit, steps, group.colour)
        if result.kind == "unclear" and not result.year_given and plain:
            slope = float(result.data.group_slope.sel({GROUP: group.name})) / 10
            known = years[np.isfinite(values)]
            line = np.nanmean(values) + slope * (known - known.mean())
            name = "if gradual" * (group is groups[0])
            ax.plot(known, line, color=group.colour, lw=1.2, ls="-.", label=name, gid="line")
        label = style.wrap(group.label + _size(story, group), style.room(ax)[0] - 0.1, "small")
        keys.append(Line2D([], [], color=group.colour, lw=2.4, label=label))
    for event in events:
        mark(ax, event)
    style.year_axis(ax)
    name = "group_anomaly" if "group_anomaly" in result.data else "anomaly_all"
    title = "Year by year, with the fit"
    if result.call == "segment":
        pvalue = pvalue_text(result.data.pvalue, result.data.attrs["level"])
        title = f"Change {result.between(result.data.change_year.item())} ({pvalue})"
    style.finish(ax, title, "Year", story.label("Anomaly", name), keys)


def coverage(ax: Axes, result: Reading) -> None:
    """Draw how much of each year is there, and the span of years that would keep the most."""
    data, kept, dropped = result.data, int(result.analysed.sum()), dropped_for_gaps(result)
    # Each year has its own two edges, so that years which the record lacks stay empty.
    edges = np.add.outer(result.years, np.diff(result.years).min() * np.array([-0.5, 0.5])).ravel()
    shares = np.outer(data.year_coverage, [1, 0]).ravel()[:-1]
    ax.stairs(shares, edges, fill=True, color="0.7")
    first, last, best = (
        float(data[f"best_{x}"]) for x in ("first_year", "last_year", "station_count")
    )
    if best > kept:
        label = f"{span(first, last)} would keep {result.count(int(best))}"
        ax.axvspan(first - 0.5, last + 0.5, color=style.BLUE, alpha=0.2, lw=0, label=label)
    style.year_axis(ax)
    ax.set_ylim(0, 1.02)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    unused = int((~data.year_used).sum())
    lost = [f"{dropped:,} of {result.count(dropped + kept)}"] * bool(dropped)
    lost += [f"{unused} of {result.years.size} years"] * bool(unused)
    style.finish(
        ax, "Gaps rule out " + " and ".join(lost) if lost else "Coverage", "Year", "Values present"
    )


def segments(ax: Axes, result: Reading) -> None:
    """Draw each change with its interval, above the segments between the changes."""
    data, level, pieces = result.data, result.data.attrs["level"], result.segments()
    inches = style.room(ax)[0] / (np.ptp(result.years) + 1)
    for start, end, pvalue in pieces:
        ax.barh(0, end - start + 1, 0.8, start - 0.5, color=style.PALE, edgecolor="white", lw=2)
        test = "not tested" if np.isnan(pvalue) else pvalue_text(pvalue, level)
        narrow = (end - start + 1) * inches < 0.8
        label = test if narrow else f"{span(start, end)}\n{test}"
        place = {"ha": "center", "va": "center", "rotation": 90 * narrow}
        ax.text((start + end) / 2, 0, label, size="small", **place)
    dates = [np.ravel(data[f"change_year{end}"]) + 0.5 for end in ("", "_lower", "_upper")]
    for index, (year, lower, upper) in enumerate(zip(*dates, strict=True)):
        height = 0.7 + 0.15 * (index % 3)
        ax.plot([lower, upper], [height] * 2, color=style.ORANGE, lw=2)
        ax.plot(year, height, "o", color=style.INK)
    found, keys = bool(np.isfinite(dates[0]).any()), []
    if found:
        dot: dict[str, Any] = {"marker": "o", "mfc": style.INK, "mec": style.INK}
        keys = [Line2D([], [], color=style.ORANGE, label="change, with its 95% interval", **dot)]
    ax.set(yticks=[], ylim=(-0.6, 1.2) if found else (-1.2, 1.2))
    ax.spines["left"].set_visible(False)
    style.year_axis(ax)
    style.finish(ax, "The test for a change within each segment", "Year", "", keys)
