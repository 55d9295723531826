"""Coasts, lakes and borders, from the bundled file.

Made with Natural Earth, which is in the public domain. ``tools/make_outlines.py`` builds the file.
"""

from functools import cache
from importlib.resources import files

import numpy as np

from xspfcp.core.arrays import Floats

#: West, east, south and north, in degrees.
Box = tuple[float, float, float, float]


@cache
def _layer(scale: str, name: str) -> tuple[list[Floats], Floats]:
    """Give the lines (points, 2), none with a jump in longitude, and their boxes (4, lines)."""
    with files(__package__).joinpath("outlines.npz").open("rb") as file, np.load(file) as stored:
        spacing, origin = stored[f"{scale}_lattice"]
        points = stored[f"{scale}_{name}_steps"].T.cumsum(axis=0) * spacing + origin
        ends = stored[f"{scale}_{name}_sizes"].cumsum()
    points[:, 0] = np.unwrap(points[:, 0], period=360)
    starts = np.r_[0, ends[:-1]]
    low, high = (extreme.reduceat(points, starts).T for extreme in (np.minimum, np.maximum))
    return np.split(points, ends[:-1]), np.array([low[0], high[0], low[1], high[1]])


def outlines(name: str, box: Box, *, fine: bool) -> list[Floats]:
    """Give the "coasts", "lakes", "borders" or "states" that may reach into a box.

    Each line is moved by whole turns to the box's longitudes, and repeated if it fits twice.
    """
    lines, (west, east, south, north) = _layer("50m" if fine else "110m", name)
    first, last = np.ceil((box[0] - east) / 360), np.floor((box[1] - west) / 360)
    return [
        lines[index] + np.array([360 * turn, 0])
        for index in np.flatnonzero((north >= box[2]) & (south <= box[3]) & (first <= last))
        for turn in range(int(first[index]), int(last[index]) + 1)
    ]
