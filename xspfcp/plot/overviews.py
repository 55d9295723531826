"""The figures of several panels: the overview of each call, and the diagnostics."""

from collections.abc import Callable
from functools import partial
from string import ascii_lowercase

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xspfcp.errors import InputError
from xspfcp.labelled.results.reading import Reading
from xspfcp.plot import curves, layout, maps, style, suspects, years
from xspfcp.plot.basemap import frame_of
from xspfcp.plot.fields import layout_of
from xspfcp.plot.panels import panel
from xspfcp.plot.story import Story, drops_many, span
from xspfcp.summary import headline

Draw = Callable[[Axes], None]
_DIAGNOSTICS = ("q", "w", "curves", "eigenfunctions", "correlation", "segments")
#: An overview has a series for at most this many changes.
_CHANGES = 6


def _possible(result: Reading, *kinds: str) -> list[Draw]:
    """Give the panels that a result can fill. One value a year makes no curve."""
    annual = result.data.sizes.get(result.data.attrs["time_dim"], 1) == 1
    several = "change" in result.data.dims
    chosen = [
        panel(kind, result)
        for kind in kinds
        if not (annual and kind in ("seasons", "curves", "eigenfunctions"))
    ]
    return [
        partial(each.draw, result=result)  # type: ignore[call-arg]
        for each in chosen
        if not each.missing(result) and not (several and each.each_change)
    ]


def _beside_the_map(result: Reading) -> list[Draw]:
    if result.call == "screen":
        views = (suspects.against_neighbours, suspects.difference)
        return [partial(view, result=result) for view in views]
    if "change" in result.data.dims:
        changes, colours = result.changes(), maps.year_colours(result)
        if not changes or "group_anomaly" not in result.data:
            return _possible(result, "segments")
        largest = np.argsort([-int(each.data.changed.sum()) for each in changes], kind="stable")
        shown = [changes[index] for index in sorted(largest[:_CHANGES])]
        return [
            partial(
                years.series,
                result=each,
                colour=colours[float(each.data.change_year)],
                others=list(colours),
            )
            for each in shown
        ] + _possible(result, "segments") * (len(changes) > _CHANGES)
    if "changed" not in result.data:
        return []
    story = Story(result)
    # Without a change, the periods on either side of the best year would differ by selection alone.
    compared = story.detected or result.year_given or story.kind == "trend"
    return _possible(result, "series", "seasons" if compared else "q") or _possible(result, "w")


def _fill(figure: Figure, axes: list[Axes], draws: list[Draw], result: Reading) -> None:
    """Draw and letter the panels, and put the verdict above them and the record below."""
    for ax, draw in zip(axes, draws, strict=True):
        draw(ax)
    tops = [ax.get_subplotspec().rowspan.start for ax in axes]  # type: ignore[union-attr]
    tops[0] -= axes[0].get_aspect() != "auto"  # a map's title need not be in line with others
    for letter, ax, top in zip(ascii_lowercase, axes * (len(axes) > 1), tops, strict=False):
        lift = max(style.legend_height(a) for a, t in zip(axes, tops, strict=True) if t == top)
        style.set_title(ax, f"({letter}) {ax.get_title(loc='left')}", lift)
    data, inches = result.data, figure.get_figwidth() - 0.4
    title = style.wrap(style.literal(headline(result)), inches, "large", "bold")
    figure.suptitle(title, x=0.01, ha="left", size="large", weight="bold")
    used = result.used_years
    record = f"{result.count(int(result.analysed.sum()))}, {span(used[0], used[-1])}"
    note = "Analysed: " + "; ".join(filter(None, [str(data.attrs["variable"]), record]))
    if "changed" in data and "fdr" in data.attrs:
        note += f". False discovery rate {data.attrs['fdr']:g}"
    note = style.wrap(style.literal(note + "."), inches, "small")
    figure.supxlabel(note, x=0.01, ha="left", size="small", color="0.35")


def overview(figure: Figure, result: Reading) -> None:
    """Draw what a result found."""
    gaps = _possible(result, "coverage") * drops_many(result)
    if chart := _possible(result, "map"):
        draws = _beside_the_map(result) + gaps
        frame = frame_of(result)
        shape = frame.shape(layout_of(frame)[1]) if frame else None
        _fill(figure, layout.around_map(figure, len(draws), shape), chart + draws, result)
    elif draws := _possible(result, *_DIAGNOSTICS) + gaps:
        _fill(figure, layout.in_rows(figure, len(draws)), draws, result)
    elif "eigenfunction" in result.data:
        _fill(
            figure,
            layout.in_rows(figure, 1),
            [partial(curves.eigenfunctions, result=result)],
            result,
        )
    else:
        raise InputError(f"a result of {result.call} has nothing to plot. Use summary() instead.")


def diagnostics(figure: Figure, result: Reading) -> None:
    """Draw how a result came about."""
    gaps = "year_coverage" in result.data and bool((result.data.year_coverage < 1).any())
    draws = _possible(result, *_DIAGNOSTICS) + _possible(result, "coverage") * gaps
    if not draws:
        raise InputError(f"a result of {result.call} has no diagnostics. Use summary() instead.")
    _fill(figure, layout.in_rows(figure, len(draws)), draws, result)
