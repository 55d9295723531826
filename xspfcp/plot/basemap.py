"""The frame of a map: its axes, its aspect, and coastlines where they are installed."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import FuncFormatter, MaxNLocator

from xspfcp.labelled.results.reading import Reading
from xspfcp.plot import style


def coastlines(span: float) -> list[Any]:
    """Read Natural Earth's coastlines from cartopy's folders. Nothing is ever downloaded."""
    try:
        from cartopy import config
        from cartopy.io.shapereader import Reader
    except ImportError:
        return []
    for scale in ("110m", "50m", "10m") if span > 100 else ("50m", "10m", "110m"):
        for folder in (config["pre_existing_data_dir"], config["data_dir"]):
            path = Path(folder, "shapefiles/natural_earth/physical", f"ne_{scale}_coastline.shp")
            if path.is_file():
                shapes = Reader(path).geometries()
                return [
                    np.array(s.coords) for shape in shapes for s in getattr(shape, "geoms", [shape])
                ]
    return []


def placement(ax: Axes, result: Reading) -> dict[str, Any]:
    """Give the keywords that put longitudes and latitudes on the axes, which may be cartopy's."""
    if not (hasattr(ax, "projection") and result.positions.spherical):
        return {}
    from cartopy.crs import PlateCarree

    return {"transform": PlateCarree()}


def _degrees(value: float, negative: str, positive: str) -> str:
    value = round((value + 180) % 360 - 180, 6)
    return f"{abs(value):g}°" + ("" if value % 180 == 0 else positive if value > 0 else negative)


def frame(ax: Axes, result: Reading) -> None:
    """Finish a map whose data are drawn."""
    positions = result.positions
    if not positions.spherical:
        labels = [style.with_units(str(name), result.data[name]) for name in positions.names]
        ax.set(xlabel=labels[0], ylabel=labels[1], aspect="equal")
        return
    projected = placement(ax, result)
    (west, east), (south, north) = ax.get_xlim(), ax.get_ylim()
    lines = coastlines(np.ptp(result.axes()[0][result.analysed]))
    turns = (0,) if projected else (-360, 0, 360)
    shifted = [line + np.array([turn, 0]) for line in lines for turn in turns]
    if shifted:
        drawn = LineCollection(shifted, colors="0.3", linewidths=0.6, zorder=1.5, **projected)
        ax.add_collection(drawn, autolim=False)
    if projected:
        return
    ax.set(xlim=(west, east), ylim=(max(south, -91), min(north, 91)))
    ax.set_aspect(1 / max(np.cos(np.deg2rad((south + north) / 2)), 0.3))
    for axis, ends in ((ax.xaxis, "WE"), (ax.yaxis, "SN")):
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 3, 5, 6, 10]))
        axis.set_major_formatter(FuncFormatter(lambda v, _, ends=ends: _degrees(v, *ends)))
    ax.grid(color="0.5", alpha=0.2, lw=0.5)
