"""A program written against 0.1.0, which uses every public call, argument and flag.

``python -m tests.programs.release_0_1_0 OUT.zip`` saves its results, as the installed release
writes them. Those of 0.1.0 are in ``tests/data/format1.zip``.
"""

# ruff: noqa: C408
import contextlib
import inspect
import io
import json
import re
import sys
import tempfile
import zipfile
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
import xarray as xr

import xspfcp

KINDS = ("overview", "q", "map", "curves", "series", "w", "eigenfunctions", "correlation", "krige")
#: The flags that start or join a cluster, which this program only looks up in the help.
CLUSTER_FLAGS = ("--workers", "--scheduler")


def rain():
    """Twenty-four years of monthly totals, with gaps. The west gets wetter after 1991."""
    rng = np.random.default_rng(0)
    time = xr.date_range("1980-01-01", periods=288, freq="MS")
    lat, lon = rng.uniform(35, 50, 14), np.linspace(-20, 20, 14)
    shared = rng.normal(size=(288, 2)) @ np.array([np.cos(lon / 15), np.sin(lon / 15)])
    values = 60 + 20 * np.sin(time.month.values / 2)[:, None] + 3 * shared
    values += 4 * rng.normal(size=values.shape) + 14 * np.outer(time.year > 1991, lon < 0)
    values[:120, 13] = values[rng.random(values.shape) < 0.01] = np.nan
    coords = {
        "time": time,
        "station": [f"S{number:02d}" for number in range(14)],
        "lat": ("station", lat, {"units": "degrees_north"}),
        "lon": ("station", lon, {"units": "degrees_east"}),
    }
    return xr.DataArray(values, coords, ("time", "station"), "pr", {"units": "mm"})


def inputs(folder):
    """Read, fold and simulate."""
    path = Path(folder) / "rain.nc"
    rain().to_netcdf(path)
    with xspfcp.set_options(exact_stations=2000, block_bytes="1MB", hold_bytes="1GB"):
        series = xspfcp.open_series(paths=[path], name="pr")
        assert series.equals(xspfcp.as_series(dataset=xr.load_dataset(path), name="pr"))
        folded = series.spfcp.to_curves(
            freq="month",
            how="sum",
            transform="log10p1",
            smooth_df=6,
            start_month=10,
            min_coverage=0.9,
            dims={"station": "station"},
        ).compute()
    simulated = xspfcp.simulate(
        n_years=20,
        n_stations=16,
        n_times=6,
        design="grid",
        delta=1.5,
        radius=0.5,
        change_year=8,
        phi1=0.2,
        autocorrelation=0.1,
        seed=3,
    )
    bundled = xspfcp.datasets.us_precipitation()[:24, :3].load()
    return {"to_curves": folded, "simulate": simulated, "bundled": bundled}


def analyses():
    """Run every analysis with its defaults, and with every argument. "robust" marks our methods."""
    curves = rain().spfcp.to_curves()
    on = curves.spfcp
    record = dict(max_missing=0.3, weights=np.cos(np.radians(curves.lat)), dims={"year": "year"})
    common = dict(fve=0.8, n_components=3, **record)
    draws = dict(n_draws=99, seed=1)
    kernel = dict(bandwidth=900, rho=0.1, kernel="epanechnikov")
    test = dict(statistic="max", level=0.1, **kernel, **draws, **common)
    stations = dict(change_year=1991, fdr=0.1, **kernel, **common)
    both = dict(fdr=0.1, support_bandwidth=700, support_rho=0.3, **test)
    local = xr.full_like(curves.lat, 600.0)
    found = {
        "fpca": on.fpca(),
        "fpca_tuned": on.fpca(**common),
        "correlation": on.spatial_correlation(),
        "correlation_tuned": on.spatial_correlation(rho=0.1, n_bins=5, matrices=True, **common),
        "detect": on.detect(),
        "detect_tuned": on.detect(method="kernel", correlation="spline", **test),
        "detect_gromenko1": on.detect(method="gromenko1", **draws),
        "detect_gromenko2": on.detect(method="gromenko2", **draws),
        "detect_robust": on.detect(method="robust", correlation="empirical", **test),
        "fsda": on.fsda(),
        "fsda_tuned": on.fsda(**stations),
        "fsda_local": on.support(method="fsda", bandwidth=local),
        "support_bh": on.support(method="bh"),
        "support_laws": on.support(method="laws"),
        "support_robust": on.support(),
        "support_robust_tuned": on.support(method="robust", **stations),
        "analyze_published": on.analyze(method="published", correlation="spline", **both),
        "analyze_robust": on.analyze(),
        "analyze_robust_tuned": on.analyze(**both),
        "analyze_robust_levels": xr.concat([curves, 2 * curves], "level").spfcp.analyze(**draws),
        "segment_published": on.segment(method="published", min_years=6, **both),
        "segment_robust": on.segment(correlation="empirical", **draws),
        "separability": on.separability(**draws),
        "separability_tuned": on.separability(
            change_year=1991, projections=(2, 1), bootstrap="gaussian", **draws, **common
        ),
    }
    published = found["analyze_published"].spfcp
    axes = {"lat": [40, 45], "lon": [-10, 0, 10]}
    found["krige"] = published.krige(resolution=4)
    found["krige_tuned"] = published.krige(variable="change_mean", grid=axes)
    return found


def figures(results):
    """Draw every kind of figure."""
    import matplotlib.pyplot as plt

    drawn = [results["analyze_robust"].spfcp.plot(kind=kind) for kind in KINDS]
    return [*drawn, results["segment_robust"].spfcp.plot(kind="segments", ax=plt.subplots()[1])]


def command(*words):
    """Run the command, and give its exit status and what it printed."""
    (script,) = entry_points(group="console_scripts", name="xspfcp")
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        try:
            status = script.load()([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
    return status, printed.getvalue()


def commands(folder):
    """Use every flag, and give what ``--json`` printed."""
    path, out = Path(folder) / "levels.nc", Path(folder) / "out.nc"
    rain().fillna(-1).expand_dims(plev=[500, 850]).to_netcdf(path)
    reading = """
        --var pr --years 1981 2002 --box 30 60 -30 30 --select plev=850 --missing-value -1
        --keep-duplicate first --scale 0.1 --units cm --freq month --how sum --transform sqrt
        --smooth-df 6 --start-month 1 --min-coverage 0.9 --json --overwrite --n-draws 99
    """
    tuning = """
        --method published --level 0.1 --fdr 0.1 --seed 1 --statistic max --bandwidth 900 --rho 0.1
        --support-bandwidth 700 --support-rho 0.3 --kernel epanechnikov --correlation spline
        --fve 0.8 --n-components 3 --max-missing 0.3 --weights none
    """
    read = ("analyze", path, *reading.split())
    runs = {
        "published": (*read, *tuning.split(), "-o", out),
        "robust": (*read, "--output", out, "--plot", Path(folder) / "out.svg"),
        "robust_segment": (*read, "--segment", "--min-years", 6),
        "demo": ("demo", "--method", "published", "--json"),
    }
    printed = {name: command(*words) for name, words in runs.items()}
    assert [status for status, _ in printed.values()] == [0] * len(runs)
    assert command("--version") == (0, f"xspfcp {xspfcp.__version__}\n")
    assert all(flag in command("analyze", "--help")[1] for flag in CLUSTER_FLAGS)
    return {name: json.loads(text) for name, (_, text) in printed.items()}


def signatures():
    """Give the parameters of every public call, each with its kind and its default."""
    calls = [getattr(xspfcp, name) for name in ("open_series", "as_series", "simulate")]
    calls += [xspfcp.set_options, xspfcp.datasets.us_precipitation]
    for accessor in (xspfcp.CurvesAccessor, xspfcp.ResultAccessor):
        calls += [getattr(accessor, name) for name in dir(accessor) if not name.startswith("_")]
    return {
        call.__name__: {
            name: [each.kind.name, repr(each.default)]
            for name, each in inspect.signature(call).parameters.items()
        }
        for call in calls
    }


def save(target):
    """Write all that the program finds into one archive."""
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(target, "x") as archive:
        for name, result in (inputs(folder) | analyses()).items():
            result.to_netcdf(Path(folder) / "result.nc")
            archive.write(Path(folder) / "result.nc", f"{name}.nc", zipfile.ZIP_LZMA)
        flags = sorted(set(re.findall(r"--[a-z][a-z-]+[a-z]", command("analyze", "--help")[1])))
        listed = {"signatures": signatures(), "flags": flags, "printed": commands(folder)}
        archive.writestr("interface.json", json.dumps(listed, indent=1), zipfile.ZIP_LZMA)


if __name__ == "__main__":
    save(sys.argv[1])
