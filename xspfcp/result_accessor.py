"""``Dataset.spfcp``: what can be done with a result."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import xarray as xr

from xspfcp.accessor import CurvesAccessor
from xspfcp.errors import missing_extra
from xspfcp.labelled.calls.krige import krige
from xspfcp.summary import summarise

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class ResultAccessor:
    """The methods of ``Dataset.spfcp``, for a result that is fresh or reopened from a file.

    Each of them computes a lazy result anew, so call ``compute()`` first if you use several.
    """

    def __init__(self, result: xr.Dataset) -> None:
        self._result = result

    def __getattr__(self, name: str) -> Any:
        analysis = not name.startswith("_") and hasattr(CurvesAccessor, name)
        hint = f" Choose a variable first: ds[NAME].spfcp.{name}()." if analysis else ""
        raise AttributeError(f"Dataset.spfcp has no {name!r}.{hint}")

    def summary(self) -> str:
        """Describe the result in a few sentences, with a paragraph for each member or level."""
        return summarise(self._result)

    def plot(self, *, kind: str = "overview", ax: "Axes | None" = None) -> "Figure":
        """Draw the result. This needs the extra ``plot``.

        Parameters
        ----------
        kind
            ``"overview"`` shows all that the result holds. The single panels are:

            - ``"q"``: the evidence for a change after each year, with the estimate and its interval
            - ``"map"``: the changed stations or cells, with the size and sign of the change
            - ``"curves"``: the mean curves before and after
            - ``"series"``: the yearly series of the changed region, with its step and its trend
            - ``"w"``: each station's evidence, the threshold, and the estimated FDP
            - ``"eigenfunctions"``: the leading components
            - ``"correlation"``: the fitted correlation, with the bandwidth
            - ``"krige"``: the kriged size of the change (needs the extra ``krige``)
            - ``"segments"``: the changes and segments that ``segment`` found
        ax
            The axes for a single panel, which for a map may be cartopy's. None makes a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        try:
            from xspfcp.plot import draw
        except ModuleNotFoundError as error:
            raise missing_extra("plotting", "matplotlib", "plot") from error
        return draw(self._result, kind, ax)

    def krige(
        self,
        *,
        variable: str = "change_norm",
        resolution: int = 100,
        grid: Mapping[str, Any] | None = None,
    ) -> xr.DataArray:
        """Interpolate the size of the change, by ordinary kriging with an exponential variogram.

        This needs the extra ``krige``, and takes 5 to 2,000 stations. It uses all analysed
        stations, changed or not, and is a picture rather than a test.

        Parameters
        ----------
        variable
            ``"change_norm"``, as in the paper, or the signed ``"change_mean"``.
        resolution
            The points along the longer side of a grid that spans the stations.
        grid
            Your own axes instead, by the names of the result's positions:
            ``{"lat": [...], "lon": [...]}``.

        Returns
        -------
        xarray.DataArray
            The field, with its error in the coordinate ``kriging_sd`` and the fitted variogram in
            the attributes.
        """
        return krige(self._result, variable=variable, resolution=resolution, grid=grid)
