"""The calls and options that came with format 2.

``python -m tests.programs.format_2 tests/data/format2.zip`` saves their results, together with
those of the program for 0.1.0.
"""

import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import xarray as xr

from tests.programs import release_0_1_0


def analyses():
    """Run each on the rain that changes after 1991, or on something made from it."""
    curves = release_0_1_0.rain().spfcp.to_curves(how="sum", transform="sqrt")
    rng, draws = np.random.default_rng(1), {"n_draws": 99}
    index = curves.year.copy(data=rng.normal(size=curves.year.size)).rename("index")
    late = curves.sel(year=slice(1992, None)).isel(year=rng.integers(0, 12, 120))
    control = late.assign_coords(year=np.arange(120))
    runs = xr.concat([curves + rng.normal(0, 0.3, curves.shape) for _ in range(4)], "run")
    rising = curves + 0.1 * (curves.year - 1980)
    return {
        "analyze_sums": curves.spfcp.analyze(covariates=index, **draws),
        "analyze_given_year": curves.spfcp.analyze(change_year=1991, **draws),
        "analyze_smooth": rising.spfcp.analyze(background="smooth", **draws),
        "analyze_control": curves.spfcp.analyze(control=control, **draws),
        "analyze_members": runs.spfcp.analyze(members="run", **draws),
        "segment_linear": rising.spfcp.segment(background="linear", **draws),
        "trend": curves.spfcp.trend(**draws),
        "screen": (curves + 2 * (curves.year > 1985) * (curves.station == "S03")).spfcp.screen(),
    }


def save(target):
    """Write both programs' results into one new archive."""
    results = analyses()
    release_0_1_0.save(target)
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(target, "a") as archive:
        for name, result in results.items():
            result.to_netcdf(Path(folder) / "result.nc")
            archive.write(Path(folder) / "result.nc", f"{name}.nc", zipfile.ZIP_LZMA)


if __name__ == "__main__":
    save(sys.argv[1])
