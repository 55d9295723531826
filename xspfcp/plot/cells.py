"""The cells of any grid on any map.

The corners of a curved grid are found on the sphere, since a mean of longitudes is wrong across the
map's edge and near a pole. A cell that the edge cuts is drawn once on each side.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from xspfcp.core.arrays import Bools, Floats
from xspfcp.plot.basemap import Cap, Cylinder, Plane, is_regular

#: A cell that is this many times the usual size has a neighbour with a false position.
_OVERSIZED = 5
#: Around a pole, cells are cut into slices of at most this many degrees, so that they curve.
_SLICE = 4


def _between(centres: Floats, axis: int = 0) -> Floats:
    """Give the places halfway between centres, and as far beyond the two ends."""
    centres = np.moveaxis(centres, axis, 0)
    padded = np.concatenate([2 * centres[:1] - centres[1:2], centres])
    padded = np.concatenate([padded, 2 * centres[-1:] - centres[-2:-1]])
    return np.moveaxis((padded[1:] + padded[:-1]) / 2, 0, axis)


def _around(corners: Floats) -> Floats:
    """Give each cell its four corners, along a first axis."""
    return np.array([corners[:-1, :-1], corners[:-1, 1:], corners[1:, 1:], corners[1:, :-1]])


def _near(east: Floats, middle: Any) -> Floats:
    return (east - middle + 180) % 360 - 180 + middle


@dataclass(frozen=True)
class Cells:
    """A mesh, and the cells that do not fit into it."""

    frame: Plane
    x: Floats  #: the mesh's corners (rows + 1, columns + 1)
    y: Floats
    index: Any  #: (rows, columns): the flat number of the station in each cell
    apart: Bools  #: (rows, columns): the cells that are left out of the mesh
    polygons: Floats  #: (k, 4, 2): what is drawn in their place
    owners: Any  #: (k,): the station of each polygon
    reach: tuple[Floats, Floats]  #: points that the map must hold

    @classmethod
    def of(cls, frame: Plane) -> "Cells":
        """Find the cells of a frame's grid."""
        east, north = frame.east, frame.north
        index = np.arange(east.size).reshape(east.shape)
        if is_regular(east.T, north.T):
            east, north, index = east.T, north.T, index.T
        if is_regular(east, north):
            return cls._regular(frame, east[0], north[:, 0], index)
        return cls._curved(frame, index)

    @classmethod
    def _regular(cls, frame: Plane, east: Floats, north: Floats, index: Any) -> "Cells":
        rows, columns = np.argsort(north), np.argsort(east)
        across, up = _between(east[columns]), _between(north[rows])
        if isinstance(frame, Cylinder):
            up = np.clip(up, -90, 90)
        if isinstance(frame, Cap):
            slices = int(np.ceil(np.diff(across).max() / _SLICE))
            places = np.arange(east.size * slices + 1) / slices
            across = np.interp(places, np.arange(across.size), across)
            columns = np.repeat(columns, slices)
        x, y = frame.project(*np.meshgrid(across, up))
        index, none = index[np.ix_(rows, columns)], np.zeros(0, int)
        return cls(frame, x, y, index, index < 0, np.zeros((0, 4, 2)), none, (x, y))

    @classmethod
    def _curved(cls, frame: Plane, index: Any) -> "Cells":
        points = [frame.east, frame.north]
        if isinstance(frame, Cylinder):
            lon, lat = np.deg2rad(points)
            points = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        corners = [_between(_between(each), 1) for each in points]
        offsets = (_around(c) - centre for c, centre in zip(corners, points, strict=True))
        sizes = np.sqrt(np.sum([offset**2 for offset in offsets], axis=0).max(axis=0))
        usual = np.median(sizes[sizes > 0]) if (sizes > 0).any() else np.nan
        sound = sizes <= _OVERSIZED * usual
        centre_x, centre_y = frame.centres
        x, y = corners[:2]
        if isinstance(frame, Cylinder):
            middle = (np.nanmin(frame.east) + np.nanmax(frame.east)) / 2
            east = _near(np.rad2deg(np.arctan2(y, x)), middle)
            x, y = frame.project(east, np.rad2deg(np.arctan2(corners[2], np.hypot(x, y))))
        xs, ys, apart, turns = _around(x), _around(y), ~sound, [0]
        if type(frame) is Cylinder:
            apart = apart | (np.ptp(xs, axis=0) > 180)
            xs, turns = _near(xs, centre_x), [0] if frame.keywords else [-360, 0, 360]
        # A cell without sound corners becomes a box of the usual size about its centre.
        for around, centre, signs in (
            (xs, centre_x, [-1, 1, 1, -1]),
            (ys, centre_y, [-1, -1, 1, 1]),
        ):
            if not sound.all():
                half = np.median(np.ptp(around[:, sound], axis=0)) / 2 if sound.any() else 0.5
                around[:, ~sound] = centre[~sound] + half * np.array(signs)[:, None]
        drawn = apart & np.isfinite(centre_x + centre_y)
        polygons = np.stack([xs[:, drawn].T, ys[:, drawn].T], axis=-1)
        polygons = np.concatenate([polygons + np.array([turn, 0]) for turn in turns])
        owners = np.tile(index[drawn], len(turns))
        if type(frame) is Cylinder:
            xs = np.clip(xs, middle - 180, middle + 180)
        return cls(
            frame, np.nan_to_num(x), np.nan_to_num(y), index, apart, polygons, owners, (xs, ys)
        )

    def fill(self, ax: Axes, values: Any, **colours: Any) -> None:
        """Colour the cells whose value is not NaN."""
        flat = np.ravel(values)
        options: dict[str, Any] = colours | self.frame.keywords | {"rasterized": True}
        meshed = np.ma.masked_invalid(np.where(self.apart, np.nan, flat[self.index]))
        ax.pcolormesh(self.x, self.y, meshed, shading="flat", **options)
        if (known := np.isfinite(flat[self.owners])).any():
            rest = PolyCollection(list(self.polygons[known]), lw=0, antialiased=False, **options)
            rest.set_array(flat[self.owners[known]])
            ax.add_collection(rest, autolim=False)
