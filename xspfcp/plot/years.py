"""The panels along the years."""

import numpy as np
from matplotlib.axes import Axes

from xspfcp.labelled.results.reading import Reading
from xspfcp.plot import style
from xspfcp.summary import pvalue_text


def evidence(ax: Axes, result: Reading) -> None:
    """Draw Q(tau), with the change year and its interval."""
    data, years = result.data, result.years
    year, detected = data.change_year.item(), bool(data.detected)
    ax.plot(years, data.q, color=style.INK, marker=".", markersize=3)
    if detected:
        lower, upper = data.change_year_lower.item(), data.change_year_upper.item()
        ax.axvspan(
            lower - 0.5, upper + 0.5, color=style.ORANGE, alpha=0.2, lw=0, label="95% interval"
        )
        ax.axvline(year, color=style.ORANGE, label=f"estimate: {year:g}")
    else:
        ax.axvline(year, color=style.GREY, ls=":", label=f"peak: {year:g}, not significant")
    style.year_axis(ax)
    style.headroom(ax)
    ax.legend(loc="upper left", ncols=2, **style.LEGEND)
    label = "Standardised evidence" if data.attrs["method"] == "robust" else "Q(τ)"
    title = f"Evidence for a change ({pvalue_text(data.pvalue, data.attrs['level'])})"
    style.finish(ax, title, "Last year before the change", label)


def series(ax: Axes, result: Reading) -> None:
    """Draw the yearly anomalies of the changed region, with their step and their trend."""
    data, years = result.data, result.years.astype(float)
    _, rise, fall = style.signed_colours(result)
    changed, rose = data.changed.values, data.change_mean.values >= 0
    groups = [
        (data[name].values, colour, f"{result.count(int(members.sum()))} that {verb}")
        for name, colour, members, verb in (
            ("anomaly_increased", rise, changed & rose, "rose"),
            ("anomaly_decreased", fall, changed & ~rose, "fell"),
        )
        if members.any()
    ] or [(data.anomaly_all.values, style.INK, f"all {result.count(int(result.analysed.sum()))}")]
    before = years <= data.change_year.item()
    for values, colour, label in groups:
        known = np.isfinite(values)
        ax.plot(years, values, color=colour, lw=0.9, alpha=0.7, label=label)
        if known.sum() > 1:
            line = np.polynomial.Polynomial.fit(years[known], values[known], 1)
            ax.plot(years[known], line(years[known]), color=colour, ls="--")
        for side in (known & before, known & ~before):
            if data.detected and side.any():
                ends = years[side][[0, -1]] + [-0.5, 0.5]
                ax.plot(ends, [values[side].mean()] * 2, color=colour, lw=2.5)
    if data.detected:
        ax.plot([], color=style.GREY, lw=2.5, label="step")
    ax.plot([], color=style.GREY, ls="--", label="trend")
    style.year_axis(ax)
    style.headroom(ax, 0.3)
    ax.legend(loc="upper left", ncols=2, **style.LEGEND)
    title = "Annual mean"
    if data.detected:
        title += (
            f" (step beyond trend: {pvalue_text(data.beyond_trend_pvalue, data.attrs['level'])})"
        )
    style.finish(ax, title, "Year", style.with_units("Anomaly", data.anomaly_all))


def segments(ax: Axes, result: Reading) -> None:
    """Draw the final segments, and each change with its interval."""
    data, level = result.data, result.data.attrs["level"]
    for start, end, pvalue in result.segments():
        ax.barh(0, end - start + 1, 0.6, start - 0.5, color=style.PALE, edgecolor="white", lw=2)
        test = "not tested" if np.isnan(pvalue) else pvalue_text(pvalue, level)
        label = f"{start:g} to {end:g}\n{test}"
        ax.text((start + end) / 2, 0, label, ha="center", va="center", size="small")
    dates = (np.ravel(data[f"change_year{end}"]) + 0.5 for end in ("", "_lower", "_upper"))
    for index, (year, lower, upper) in enumerate(zip(*dates, strict=True)):
        height = 0.9 + 0.15 * (index % 2)
        ax.plot([lower, upper], [height] * 2, color=style.ORANGE, lw=2)
        ax.plot(year, height, "o", color=style.INK)
    ax.set_yticks([0, 0.95], ["Segments", "Changes, with\n95% intervals"])
    ax.set_ylim(-0.5, 1.5)
    style.year_axis(ax)
    style.finish(ax, "Changes, and the test for a further one in each segment", "Year")
