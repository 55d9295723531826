"""What the figures show."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.collections import LineCollection
from matplotlib.text import Text

import xspfcp
from tests import records
from tests.test_layouts import two_dimensional
from xspfcp.labelled.results.reading import Reading

PANELS = ("map", "series", "q", "curves", "w", "eigenfunctions", "correlation", "krige")


def texts(figure):
    figure.canvas.draw()
    return [text.get_text() for text in figure.findobj(Text)]


@pytest.mark.parametrize("record", [records.network, records.grid])
@pytest.mark.parametrize("step", [0, 2])
def test_every_panel_draws_a_reopened_result_on_the_users_axes(record, step, tmp_path):
    records.run(record(step=step), level=0.01).to_netcdf(tmp_path / "result.nc")
    result = xr.open_dataset(tmp_path / "result.nc", chunks={})
    figure, axes = plt.subplots(2, 4, figsize=(18, 8))
    for kind, ax in zip(PANELS, axes.flat, strict=True):
        assert result.spfcp.plot(kind=kind, ax=ax) is figure
        assert ax.has_data()
    shown = texts(figure)
    assert {"Jan", "Anomaly (degC)", "Distance (km)"} <= set(shown)
    assert ("No change detected" in shown) == (not step)


def test_panels_show_the_results_own_numbers(series):
    result = records.run(series)
    q, estimate = result.spfcp.plot(kind="q").axes[0].lines
    np.testing.assert_array_equal(q.get_ydata(), result.q)
    assert estimate.get_xdata()[0] == records.CHANGE
    rose = result.isel(station=(result.changed & (result.change_mean > 0)).values)
    points = next(
        c for c in result.spfcp.plot(kind="map").axes[0].collections if c.get_array() is not None
    )
    np.testing.assert_allclose(
        points.get_offsets(), np.column_stack([rose.lon, rose.lat]), atol=1e-5
    )
    np.testing.assert_allclose(points.get_array(), rose.change_mean)
    before = result.spfcp.plot(kind="curves").axes[0].lines[0]
    np.testing.assert_allclose(before.get_ydata(), rose.mean_before.mean("station"))


@pytest.mark.parametrize("method", ["robust", "fsda", "bh", "laws"])
def test_the_fdp_curve_first_meets_the_target_at_the_threshold(curves, method):
    result = curves.spfcp.support(method=method)
    thresholds, fdp = Reading(result).estimated_fdp()
    assert thresholds[fdp <= 0.2].min() == result.threshold


def test_a_grid_cut_at_greenwich_is_drawn_in_one_piece():
    grid = records.grid()
    ax = (
        records.run(grid.assign_coords(lon=grid.lon % 360).sortby("lon"))
        .spfcp.plot(kind="map")
        .axes[0]
    )
    assert ax.get_xlim() == pytest.approx((-24, 24))


OVERVIEWS = {
    "curvilinear": (lambda: records.run(two_dimensional(records.grid(), 0.3)), 7),
    "no positions": (
        lambda: records.run(records.network().drop_vars(["lat", "lon"]), bandwidth=0),
        6,
    ),
    "one station": (lambda: records.run(records.network(stations=1)), 7),
    "line": (lambda: xspfcp.simulate(n_years=20, design="line", delta=3).spfcp.analyze(), 7),
    **{
        call: (lambda call=call: getattr(records.network().spfcp.to_curves().spfcp, call)(), panels)
        for call, panels in {
            "detect": 1,
            "fsda": 2,
            "fpca": 1,
            "spatial_correlation": 1,
            "segment": 2,
        }.items()
    },
}


@pytest.mark.parametrize("name", OVERVIEWS)
def test_the_overview_holds_the_panels_that_a_result_allows(name):
    make, panels = OVERVIEWS[name]
    figure = make().spfcp.plot()
    figure.canvas.draw()
    assert sum(bool(ax.get_title(loc="left")) for ax in figure.axes) == panels


def test_the_users_text_stays_text():
    name = r"cost in $\oops$ <b> 'a'"
    series = records.network(stations=3).assign_attrs(long_name=name, units="$/$")
    figure = records.run(series.assign_coords(station=[name, "b", "c"])).spfcp.plot()
    assert sum(name in text.replace(r"\$", "$") for text in texts(figure)) >= 2
    members = records.run(series.expand_dims(member=[name]))
    assert f"member = {name}:" in members.spfcp.summary()


def test_coastlines_are_drawn_where_cartopy_has_them(series, tmp_path, monkeypatch):
    import cartopy
    import shapefile

    def coasts(ax=None):
        ax = records.run(series).spfcp.plot(kind="map", ax=ax).axes[0]
        ax.figure.canvas.draw()
        return [item for item in ax.collections if isinstance(item, LineCollection)]

    for key in ("data_dir", "pre_existing_data_dir"):
        monkeypatch.setitem(cartopy.config, key, tmp_path)
    assert not coasts()
    with shapefile.Writer(
        str(tmp_path / "shapefiles/natural_earth/physical/ne_110m_coastline")
    ) as file:
        file.field("name", "C")
        file.line([[(-10, 40), (0, 45), (100, 42)]])
        file.record("coast")
    assert coasts()[0].get_segments()[1].tolist() == [[-10, 40], [0, 45], [100, 42]]
    assert coasts(plt.figure().add_subplot(projection=cartopy.crs.Robinson()))


def test_what_cannot_be_drawn_is_explained(series):
    curves = series.spfcp.to_curves()
    for result, kind, message in (
        (curves.spfcp.detect(), "map", "needs 'changed'"),
        (curves.spfcp.detect(), "pie", "Choose one of 'overview'"),
        (curves.spfcp.segment(), "map", r"isel\(change=0\)"),
        (curves.expand_dims(member=2).spfcp.detect(), "q", r"isel\(member=0\)"),
    ):
        with pytest.raises(xspfcp.InputError, match=message):
            result.spfcp.plot(kind=kind)
