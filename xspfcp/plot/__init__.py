"""Figures of a result: each panel on its own, and the overview."""

from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xspfcp.core.options import check_choice
from xspfcp.errors import InputError
from xspfcp.labelled.results.reading import Reading
from xspfcp.plot import curves, diagnostics, maps, style, years
from xspfcp.summary import headline

#: Each panel, and the variables that it needs.
PANELS: dict[str, tuple[Callable[[Axes, Reading], None], tuple[str, ...]]] = {
    "map": (maps.changes, ("changed",)),
    "series": (years.series, ("anomaly_all",)),
    "q": (years.evidence, ("q",)),
    "curves": (curves.means, ("mean_before", "mean_after")),
    "w": (diagnostics.ranking, ("w", "threshold")),
    "eigenfunctions": (curves.eigenfunctions, ("eigenfunction",)),
    "correlation": (diagnostics.correlation, ("mean_correlation",)),
    "krige": (maps.kriged, ("change_norm",)),
    "segments": (years.segments, ("segment_start",)),
}


def _segment_overview(result: Reading) -> Figure:
    changes = result.changes()
    count = len(changes)
    names = [str(index) for index in range(count)]
    rows: list[Any] = [names[i : i + 2] + ["."] * (count == i + 1 > 1) for i in range(0, count, 2)]
    figure, axes = plt.subplot_mosaic(
        [["segments"] * max(min(count, 2), 1), *rows],
        figsize=(12 if count > 1 else 8, 2.6 + 4 * len(rows)),
        height_ratios=[1] + [2.4] * len(rows),
        layout="constrained",
    )
    years.segments(axes["segments"], result)
    for name, change in zip(names, changes, strict=True):
        maps.changes(axes[name], change)
    return figure


def _overview(result: Reading) -> Figure:
    if "change" in result.data.dims:
        return _segment_overview(result)
    kinds = [k for k, (_, needs) in PANELS.items() if set(needs) <= set(result.data.variables)]
    kinds = [kind for kind in kinds if kind not in ("krige", "segments")]
    if not kinds:
        raise InputError(f"a result of {result.call} has nothing to plot. Use summary() instead.")
    if kinds[:3] == ["map", "series", "q"]:
        figure = plt.figure(figsize=(14, 9), layout="constrained")
        top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=[1.9, 1]).flat
        mosaic: Any = [["map", "series"], ["map", "q"]]
        axes: Any = top.subplot_mosaic(mosaic, width_ratios=[1.55, 1])
        axes |= dict(zip(kinds[3:], bottom.subplots(1, len(kinds) - 3), strict=True))
    else:
        mosaic, size = [kinds], (1.5 + 5.5 * len(kinds), 4.5)
        figure, axes = plt.subplot_mosaic(mosaic, figsize=size, layout="constrained")
    for kind in kinds:
        PANELS[kind][0](axes[kind], result)
    return figure


def draw(dataset: xr.Dataset, kind: str, ax: Axes | None) -> Figure:
    """Draw the overview, or one panel."""
    check_choice("kind", kind, ("overview", *PANELS))
    if kind == "overview" and ax is not None:
        raise InputError("the overview needs a figure of its own. Give ax with one kind of panel.")
    Reading(dataset).require(*PANELS.get(kind, (None, ()))[1], purpose=f"kind={kind!r}")
    result = Reading(dataset).single("a plot")
    if kind == "overview":
        figure = _overview(result)
        lines = [style.literal(result.data.attrs["variable"], 110)]
        lines += [headline(result)] if "detected" in result.data else []
        figure.suptitle("\n".join(filter(None, lines)))
        return figure
    if "change" in result.data.dims and kind != "segments":
        raise InputError(f"kind={kind!r} takes one change. Choose it first: result.isel(change=0).")
    if ax is not None:
        PANELS[kind][0](ax, result)
        return ax.figure.figure
    figure, ax = plt.subplots(figsize=(7.5, 4.8), layout="constrained")
    try:
        PANELS[kind][0](ax, result)
    except Exception:
        plt.close(figure)
        raise
    return figure
