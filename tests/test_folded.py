"""Transformed or smoothed curves keep their values from before, in the input's units."""

import numpy as np
import pytest
import xarray as xr

from tests import records
from xspfcp.labelled.inputs.layout import AS_MADE, FOLDED, HOW

FINISH = {"how": "sum", "transform": "log10p1", "smooth_df": 6}


def test_plain_curves_carry_no_copies(series):
    curves = series.spfcp.to_curves(how="max")
    assert curves.attrs[HOW] == "max"
    assert not {FOLDED, AS_MADE} & set(curves.coords)


@pytest.mark.parametrize("options", [{"transform": "sqrt"}, {"smooth_df": 4}, FINISH])
@pytest.mark.parametrize("lazy", [False, True])
def test_the_values_before_and_after_are_kept(series, options, lazy):
    members = xr.concat([series, series + 1], "member")
    with records.counting_computes() as computes:
        curves = (members.chunk(time=50) if lazy else members).spfcp.to_curves(**options)
    assert not computes
    how = options.get("how", "mean")
    assert curves[FOLDED].attrs == {"long_name": "air temperature", "units": "degC", HOW: how}
    for name in (FOLDED, AS_MADE):
        assert curves[name].dims == curves.dims
        assert curves[name].chunks == curves.chunks
    plain = members.values.reshape(2, 20, 12, 16).swapaxes(2, 3)
    np.testing.assert_allclose(curves[FOLDED], plain)
    np.testing.assert_array_equal(curves[AS_MADE], curves.values.astype("float32"))


def test_the_copies_do_not_follow_a_change_in_place(series):
    curves = series.spfcp.to_curves(transform=lambda values: values)
    curves.values[:] = 0
    assert curves[FOLDED].all()
    assert curves[AS_MADE].all()


@pytest.mark.filterwarnings("ignore:.*(Zarr|onsolidated).*")
def test_such_curves_are_saved_stacked_joined_and_analysed(tmp_path):
    curves = records.grid().chunk(time=60).spfcp.to_curves(**FINISH)
    curves.to_netcdf(tmp_path / "curves.nc")
    curves.to_zarr(tmp_path / "curves.zarr")
    expected = curves.drop_vars([FOLDED, AS_MADE]).compute().spfcp.detect(n_draws=99)
    for form in (
        xr.load_dataarray(tmp_path / "curves.nc"),
        xr.open_zarr(tmp_path / "curves.zarr").tas,
        curves.stack(cell=("lat", "lon")),
        xr.concat([curves[:7], curves[7:]], "year"),
    ):
        assert form[FOLDED].attrs[HOW] == "sum"
        np.testing.assert_allclose(form.spfcp.detect(n_draws=99).q, expected.q)
