"""Figures of a result: the overview, the diagnostics, and each panel on its own."""

import matplotlib.pyplot as plt
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xspfcp.core.options import check_choice
from xspfcp.errors import InputError
from xspfcp.labelled.results.reading import Reading
from xspfcp.plot import layout, overviews
from xspfcp.plot.panels import PANELS, panel

_FIGURES = {"overview": overviews.overview, "diagnostics": overviews.diagnostics}


def draw(dataset: xr.Dataset, kind: str, ax: Axes | None) -> Figure:
    """Draw a figure of several panels, or one panel."""
    check_choice("kind", kind, (*_FIGURES, *PANELS))
    result = Reading(dataset)
    if kind in _FIGURES and ax is not None:
        raise InputError(
            f"kind={kind!r} needs a figure of its own. Give ax with one kind of panel."
        )
    if kind in PANELS:
        chosen = panel(kind, result)
        result.require(*chosen.missing(result), purpose=f"kind={kind!r}")
        if "change" in dataset.dims and chosen.each_change:
            raise InputError(
                f"kind={kind!r} takes one change. Choose it first: result.isel(change=0)."
            )
    result = result.single("a plot")
    if ax is not None:
        chosen.draw(ax, result)
        return ax.figure.figure
    figure = layout.new_figure()
    try:
        if kind in _FIGURES:
            _FIGURES[kind](figure, result)
        else:
            chosen.draw(layout.in_rows(figure, 1)[0], result)
    except Exception:
        plt.close(figure)
        raise
    return figure
