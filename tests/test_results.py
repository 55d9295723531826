"""Results keep their coordinates, survive files, and say what they hold."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xspfcp
from tests import records
from tests.test_dask import CALLS
from xspfcp.labelled.results.builder import FORMAT_VERSION
from xspfcp.summary import pvalue_text

SAVED = Path(__file__).parent / "data"
EVERY_CALL = CALLS | {
    "segment": lambda c: c.spfcp.segment(),
    "segment, no change": lambda c: c[:10].spfcp.segment(level=0.001),
}


@pytest.mark.filterwarnings("ignore:.*Zarr (format 3|V3) specification")
@pytest.mark.parametrize("call", EVERY_CALL)
def test_coordinates_are_kept_and_files_change_nothing(series, call, tmp_path):
    series = series.assign_coords(elevation=("station", np.arange(16), {"units": "m"}), height=2.0)
    result = EVERY_CALL[call](series.assign_attrs(valid_max=40).spfcp.to_curves())
    for name in ("station", "lat", "lon", "elevation", "height"):
        assert result[name].variable.identical(series[name].variable)
    assert not any("valid_max" in item.attrs for item in (result, *result.values()))
    result.to_netcdf(tmp_path / "result.nc")
    result.to_zarr(tmp_path / "result.zarr")
    for reopened in (
        xr.load_dataset(tmp_path / "result.nc"),
        xr.open_zarr(tmp_path / "result.zarr"),
    ):
        xr.testing.assert_identical(reopened, result)
        assert {k: v.dtype for k, v in reopened.items()} == {k: v.dtype for k, v in result.items()}
        assert reopened.spfcp.summary() == result.spfcp.summary()


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
@pytest.mark.parametrize("call", ["analyze", "segment"])
def test_a_file_of_every_format_opens_whole(version, call, series):
    """The files hold the results for ``records.network()``. Never write them again."""
    saved = xr.load_dataset(SAVED / f"format{version}_{call}.nc")
    assert saved.attrs["xspfcp_format"] == version
    assert "Change detected between 1989 and 1990" in saved.spfcp.summary()
    assert saved.spfcp.plot().axes
    fresh = getattr(series.spfcp.to_curves().spfcp, call)()
    for name, variable in saved.variables.items():
        assert (fresh[name].dims, fresh[name].dtype.kind) == (variable.dims, variable.dtype.kind)
    assert set(saved.attrs) <= set(fresh.attrs)


def test_a_newer_format_and_a_foreign_dataset_are_refused(series):
    with pytest.raises(xspfcp.InputError, match="Upgrade xspfcp"):
        records.run(series).assign_attrs(xspfcp_format=FORMAT_VERSION + 1).spfcp.summary()
    with pytest.raises(xspfcp.InputError, match="not a result"):
        series.to_dataset().spfcp.summary()
    with pytest.raises(xspfcp.InputError, match="needs 'pvalue'"):
        records.run(series).drop_vars("pvalue").spfcp.summary()


def test_summary_of_a_step(series):
    result = records.run(series)
    lines = result.spfcp.summary().splitlines()
    assert (
        lines[0] == "Change detected between 1989 and 1990 (p = 0.01; 95% interval 1989 to 1989)."
    )
    assert lines[1].startswith(f"{result.changed.sum().item()} of 16 stations changed")
    assert lines[2].startswith("A steady trend does not explain it")


def test_summary_of_a_trend_of_no_change_and_of_persistence():
    flat = records.network(step=0)
    assert records.run(flat, level=0.01).spfcp.summary().startswith("No change detected (p = ")
    rising = flat + xr.DataArray(np.linspace(0, 3, 240), dims="time")
    assert "A steady trend explains it as well" in records.run(rising, level=0.01).spfcp.summary()
    curves = xspfcp.simulate(n_years=50, n_times=12, autocorrelation=0.9)
    assert "p-value is unsafe" in curves.spfcp.detect().spfcp.summary()
    assert "the record drifts" in curves.spfcp.detect(method="robust").spfcp.summary()


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.001, "0.001"), (0.3149, "0.31"), (0.0503, "0.0503"), (1e-5, "0.00001"), (1.0, "1")],
)
def test_rounding_never_carries_a_pvalue_across_the_level(value, text):
    assert pvalue_text(value) == f"p = {text}"


def test_the_seed_alone_decides_the_draws():
    curves = xspfcp.simulate(n_years=30, n_stations=20, n_times=12)
    first, again, other = (curves.spfcp.analyze(seed=seed) for seed in (1, 1, 2))
    xr.testing.assert_identical(first, again)
    assert first.critical_value != other.critical_value
