"""The size of a figure, and the places of its panels."""

from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

#: A map that is wider than this, against its height, goes above the other panels.
_WIDE = 1.45
#: In inches: the width of a figure, the height of a row of panels, and that of title and note.
_WIDTH, _ROW, _TITLES = 10.0, 3.1, 0.8


class _Layout(ConstrainedLayoutEngine):
    """Measures each map as if it filled its place.

    Matplotlib takes the room beside a map of fixed shape for room that its labels can use, then
    gives that room to the map, and so pushes the labels off the figure.
    """

    def execute(self, fig: Figure) -> Any:
        fixed = {ax: ax.get_aspect() for ax in fig.axes if ax.get_aspect() != "auto"}
        for ax in fixed:
            ax.set_aspect("auto")
        try:
            return super().execute(fig)
        finally:
            for ax, aspect in fixed.items():
                ax.set_aspect(aspect)


def new_figure() -> Figure:
    """Open an empty figure."""
    return plt.figure(layout=_Layout(h_pad=0.08, w_pad=0.08))


def _resize(figure: Figure, width: float, height: float) -> None:
    """Set the size. Panels start near their final places, since text is fitted to them there."""
    figure.set_size_inches(width, height)
    edges = 0.8 / width, 0.7 / height, 1 - 0.5 / width, 1 - 0.9 / height
    figure.subplotpars.update(*edges, wspace=0.25, hspace=0.35)


def in_rows(figure: Figure, count: int, above: float = 0.0) -> list[Axes]:
    """Lay panels out in rows, under one of the full width if that is ``above`` inches high."""
    columns = min(count, 2 if count in (2, 4) or above else 3)
    rows, first = -(-count // columns), int(bool(above))
    width = _WIDTH if above or columns == 2 else (7.5 if columns == 1 else 13.0)
    heights = [above] * first + [_ROW if above or rows > 1 else 4.0] * rows
    _resize(figure, width, sum(heights) + _TITLES)
    grid = figure.add_gridspec(len(heights), columns, height_ratios=[h - 1 for h in heights])
    cells = [grid[first + index // columns, index % columns] for index in range(count)]
    cells[-1] = grid[-1, (count - 1) % columns :]  # the last panel fills its row
    return [figure.add_subplot(cell) for cell in [grid[0, :]] * first + cells]


def around_map(figure: Figure, count: int, shape: float | None) -> list[Axes]:
    """Give axes for a map of a width over height of ``shape``, and for ``count`` other panels."""
    if not count:
        return in_rows(figure, 1)
    if shape is None:
        return in_rows(figure, count, _ROW)
    if shape > _WIDE or count > 3:
        return in_rows(figure, count, min((_WIDTH - 1.8) / shape, 4.8) + 0.9)
    height = (4.4, 5.9, 8.4)[count - 1]
    left = min((height - 1.1) * shape, 6.0)
    _resize(figure, left + 7.0, height + _TITLES)
    grid = figure.add_gridspec(count, 2, width_ratios=[left, 4.5])
    axes = [figure.add_subplot(cell) for cell in [grid[:, 0], *(grid[i, 1] for i in range(count))]]
    axes[0].set_anchor("N")
    return axes
