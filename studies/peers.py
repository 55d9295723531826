"""Other programs, on each station's annual means. A study runs those that are installed."""

import warnings
from functools import partial
from importlib.util import find_spec

import numpy as np
import xarray as xr
from scipy.stats import false_discovery_control

from studies.probes import Measured, Probe, marks
from studies.verdicts import FDR, LEVEL, cell_dates

MANN_KENDALL = {
    "Mann-Kendall": "original_test",
    "Hamed and Rao": "hamed_rao_modification_test",
    "Yue and Wang": "yue_wang_modification_test",
    "pre-whitened": "pre_whitening_modification_test",
    "trend-free pre-whitened": "trend_free_pre_whitening_modification_test",
}
#: The module and the distribution that a probe needs.
_NEEDS = {
    **dict.fromkeys(MANN_KENDALL, ("pymannkendall", "pymannkendall")),
    "Pettitt": ("pyhomogeneity", "pyhomogeneity"),
    "TOAD": ("toad", "tipmip-toad"),
}


def absent(probe: str) -> str:
    """Say which package a probe lacks, or nothing."""
    if probe not in _NEEDS or find_spec(_NEEDS[probe][0]):
        return ""
    return f"not run: `{_NEEDS[probe][1]}` is not installed"


def _mann_kendall(curves: xr.DataArray, _: int, *, test: str) -> Measured:
    import pymannkendall

    with np.errstate(invalid="ignore"):  # a corrected variance may be negative: no claim then
        pvalues = [getattr(pymannkendall, test)(x).p for x in curves.mean("time").values.T]
    qvalues = false_discovery_control(np.nan_to_num(pvalues, nan=1.0))
    claims = {"detected": float(qvalues.min() <= LEVEL), "marks": float(qvalues.min() <= FDR)}
    return marks(qvalues <= FDR, curves) | claims


def _pettitt(curves: xr.DataArray, _: int) -> Measured:
    from pyhomogeneity import pettitt_test

    found = [pettitt_test(x, sim=None) for x in curves.mean("time").values.T]
    marked = false_discovery_control(np.minimum([each.p for each in found], 1)) <= FDR
    return cell_dates(np.where(marked, [each.cp for each in found], np.nan), curves)


def _toad(curves: xr.DataArray, _: int) -> Measured:
    """Run TOAD with its defaults. A cell's year is that of its strongest shift in any cluster."""
    annual = curves.mean("time").set_index(station=("lat", "lon")).reset_coords(drop=True)
    grid = annual.unstack().sortby(["lat", "lon"]).rename(year="time").drop_attrs()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from toad import TOAD

        toad = TOAD(grid.to_dataset(name="x"), log_level="CRITICAL")
        toad.compute_shifts("x", run_parallel=False, show_progress=False)
        try:
            toad.compute_clusters("x")
        except ValueError as error:
            if "more than one sample" not in str(error):
                raise
            return cell_dates(np.full(curves.sizes["station"], np.nan), curves)  # a lone shift
    shifts, clusters = (toad.data[name] for name in (*toad.shift_vars, *toad.cluster_vars))
    years = abs(shifts).where(clusters >= 0).idxmax("time")
    return cell_dates(years.sel(lat=curves.lat, lon=curves.lon).values, curves)


PEERS: dict[str, Probe] = {
    **{name: partial(_mann_kendall, test=test) for name, test in MANN_KENDALL.items()},
    "Pettitt": _pettitt,
    "TOAD": _toad,
}
