"""The maps: where it changed, and the kriged size of the change."""

import warnings
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation
from scipy.spatial import KDTree

from xspfcp.labelled.calls.krige import krige
from xspfcp.labelled.results.reading import Reading
from xspfcp.plot import basemap, style

#: Stations are named on the map if there are no more than this.
_NAMED = 12


def _colourbar(ax: Axes, drawn: Any, label: str, extend: str = "neither") -> None:
    ax.figure.colorbar(drawn, cax=ax.inset_axes((1.02, 0, 0.025, 1)), label=label, extend=extend)


def _mesh(ax: Axes, east: Any, north: Any, values: Any, **options: Any) -> Any:
    """Fill cells. The axes of a regular grid are sorted, as it may be cut at another meridian."""
    if np.ptp(east, axis=1).max() == 0:
        east, north, values = east.T, north.T, values.T
    if np.ptp(east, axis=0).max() == 0 and np.ptp(north, axis=1).max() == 0:
        rows, columns = np.argsort(north[:, 0]), np.argsort(east[0])
        east, north, values = east[0, columns], north[rows, 0], values[np.ix_(rows, columns)]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The input coordinates to pcolormesh")
        return ax.pcolormesh(east, north, values, shading="nearest", rasterized=True, **options)


def _cells(
    ax: Axes, result: Reading, values: Any, colours: dict[str, Any]
) -> tuple[Any, list[Any]]:
    east, north = result.axes()
    changed, place = result.data.changed.values, basemap.placement(ax, result)
    rest = np.where(result.analysed & ~changed, 0.0, np.nan)
    _mesh(ax, east, north, rest, cmap=ListedColormap(["0.8"]), **place)
    drawn = _mesh(ax, east, north, np.where(changed, values, np.nan), **colours, **place)
    legend = [Patch(color="0.8", label="no change found")] * bool(np.isfinite(rest).any())
    if not result.analysed.all():
        ax.patch.set(hatch="////", edgecolor="0.8")
        legend.append(Patch(facecolor="white", edgecolor="0.7", hatch="////", label="left out"))
    return drawn, legend


def _name_stations(ax: Axes, result: Reading, east: Any, north: Any) -> None:
    coords = [
        c for c in result.data.status.coords.values() if c.ndim == 1 and c.dtype.kind in "USO"
    ]
    coords.sort(key=lambda coord: "name" not in str(coord.name).lower())
    for name, x, y in zip(coords[0].values if coords else (), east, north, strict=False):
        text = style.literal(name.decode(errors="replace") if isinstance(name, bytes) else name)
        where = basemap.placement(ax, result)
        ax.annotate(
            text, (x, y), (0, 8), textcoords="offset points", ha="center", size="small", **where
        )
    ax.margins(0.15)


def _points(
    ax: Axes, result: Reading, values: Any, colours: dict[str, Any]
) -> tuple[Any, list[Any]]:
    data, place = result.data, basemap.placement(ax, result)
    axes = [axis.ravel() for axis in result.axes()] or [np.arange(values.size)]
    values, changed, analysed = values.ravel(), data.changed.values.ravel(), result.analysed.ravel()
    east, north = axes[0], axes[1] if len(axes) > 1 else values
    area, signed = float(np.clip(25_000 / values.size, 1.5, 90)), "change_mean" in data
    sizes = np.full(values.size, area)
    if signed and changed.any():
        norms = np.nan_to_num(data.change_norm.values.ravel())
        sizes *= np.clip(norms / np.median(norms[changed]), 0.3, 3)
    legend, drawn = [], None
    for members, marker, label in (
        (~analysed & np.isfinite(east + north), "x", "left out"),
        (analysed & ~changed, ".", "no change found"),
    ):
        if members.any():
            ax.scatter(
                east[members], north[members], area / 2, style.GREY, marker=marker, lw=0.7, **place
            )
            legend.append(Line2D([], [], ls="", marker=marker, color=style.GREY, label=label))
    rose = ~(values < 0)
    groups = [(rose, "^", "rose"), (~rose, "v", "fell")] if signed else [(changed, "o", "changed")]
    for members, marker, label in groups:
        if (chosen := members & changed).any():
            drawn = ax.scatter(
                east[chosen], north[chosen], sizes[chosen], values[chosen], marker=marker,
                edgecolors=style.INK, lw=0.4 * (area > 10), zorder=2, **colours, **place,
            )  # fmt: skip
            legend.append(
                Line2D([], [], ls="", marker=marker, color=style.INK, mfc="w", label=label)
            )
    if values.size <= _NAMED:
        _name_stations(ax, result, east, north)
    return drawn, legend


def changes(ax: Axes, result: Reading) -> None:
    """Map the changed stations or cells, coloured by the change of their annual mean."""
    data, axes, changed = result.data, result.axes(), result.data.changed.values
    signed = "change_mean" in data
    values = data["change_mean" if signed else "w"].values
    shown = np.abs(values[changed & np.isfinite(values)])
    limit = float(np.quantile(shown, 0.99 if shown.size > 100 else 1)) if shown.size else 1.0
    colours = {
        "cmap": style.signed_colours(result)[0] if signed else "viridis",
        "norm": Normalize(-limit if signed else 0, limit),
    }
    gridded = len(axes) == values.ndim == 2 and min(values.shape) > 1 and np.isfinite(axes).all()
    drawn, legend = (_cells if gridded else _points)(ax, result, values, colours)
    label = style.with_units("Change of the annual mean", data.change_mean) if signed else "W"
    if changed.any():
        _colourbar(
            ax, drawn, label, ("both" if signed else "max") if shown.size > 100 else "neither"
        )
    if len(axes) == 2:
        basemap.frame(ax, result)
    else:
        names = result.positions.names
        ax.set(xlabel=style.literal(names[0]) if names else "Station number", ylabel=label)
    if legend:
        offset = ax.transAxes + ScaledTranslation(
            0, -0.25 - 0.2 * bool(ax.get_xlabel()), ax.figure.dpi_scale_trans
        )
        ax.legend(
            handles=legend,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=offset,
            ncols=4,
            **style.LEGEND,
        )
    title = f"{changed.sum():,} of {result.count(int(result.analysed.sum()))} changed"
    title += f" {result.between(data.change_year.item())}"
    style.finish(ax, title if data.get("detected", True) else "No change detected")


def kriged(ax: Axes, result: Reading) -> None:
    """Map the kriged size of the change, near the stations only."""
    field = krige(result.data, variable="change_norm", resolution=100, grid=None)
    stations = [axis[result.analysed] for axis in result.axes()]
    label = style.with_units("Root mean square change", field)
    if field.ndim == 1 or 1 in field.shape:
        along = int(field.ndim == 2 and field.shape[1] == 1)
        ax.plot(field[field.dims[-1 - along]], field.values.ravel(), color=style.INK)
        ax.plot(
            stations[along], result.data.change_norm.values[result.analysed], ".", color=style.GREY
        )
        style.finish(ax, "Kriged size of the change", style.literal(field.dims[-1 - along]), label)
        return
    east, north = np.meshgrid(*(field[dim].values for dim in field.dims[::-1]))
    tree, place = (
        KDTree(np.unique(np.column_stack(stations), axis=0)),
        basemap.placement(ax, result),
    )
    spacing = np.quantile(tree.query(tree.data, 2)[0][:, 1], 0.9)
    near = (
        tree.query(np.stack([east, north], -1))[0]
        <= (2 if len(result.space) == 1 else 0.75) * spacing
    )
    _colourbar(
        ax, _mesh(ax, east, north, np.where(near, field, np.nan), cmap="viridis", **place), label
    )
    if len(result.space) == 1:
        ax.scatter(stations[0], stations[1], s=6, c="white", edgecolors=style.INK, lw=0.3, **place)
    basemap.frame(ax, result)
    untested = "" if result.data.get("detected", True) else " (no change detected)"
    style.finish(ax, f"Kriged size of the change{untested}")
