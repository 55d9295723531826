"""The analyses of the paper's section 6, on the daily precipitation of 100 Midwest stations."""

import argparse
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import xarray as xr

from studies.probes import SUPPORT
from studies.sources import real_curves
from tools.tables import Table, publish

TESTS: dict[str, dict[str, Any]] = {
    "Lambda_1": {"method": "gromenko1"},
    "Lambda_2": {"method": "gromenko2"},
    "Q_0 sum": {"bandwidth": 0},
    "Q_0 max": {"bandwidth": 0, "statistic": "max"},
    "Q_h sum": {},
    "Q_h max": {"statistic": "max"},
}
SETS = {name: options for name, options in SUPPORT.items() if name != "robust"}


def tables(curves: xr.DataArray, n_draws: int = 999) -> dict[str, Table]:
    """Test separability, test the record and both segments, and count the changed stations."""
    year = curves.spfcp.detect().change_year.item()
    separable = [curves.spfcp.separability(fve=fve, n_draws=n_draws) for fve in (0.8, 0.9, 0.95)]
    pvalues = [*(result.weak_pvalue for result in separable), separable[1].strong_pvalue]
    tests = [["Years", *TESTS]]
    for part in (curves, curves.sel(year=slice(year)), curves.sel(year=slice(year + 1, None))):
        results = (part.spfcp.detect(n_draws=n_draws, **options) for options in TESTS.values())
        span = f"{part.year[0].item()} to {part.year[-1].item()}"
        tests.append([span, *(f"{result.pvalue.item():.3f}" for result in results)])
    sets = (curves.spfcp.support(change_year=year, **options) for options in SETS.values())
    return {
        "separability": [
            ["Weak, FVE 80%", "Weak, 90%", "Weak, 95%", "Strong"],
            [f"{pvalue.item():.3f}" for pvalue in pvalues],
        ],
        "tests": tests,
        "sets": [list(SETS), [str(found.changed.sum().item()) for found in sets]],
    }


def figure(curves: xr.DataArray) -> Any:
    """Draw Q_h, the kriged size of the change, and the four sets of stations."""
    result = curves.spfcp.analyze(method="published")
    drawing, axes = plt.subplots(2, 3, figsize=(16, 8), layout="constrained")
    result.spfcp.plot(kind="q", ax=axes[0, 0])
    result.spfcp.plot(kind="krige", ax=axes[1, 0])
    for (name, options), ax in zip(SETS.items(), axes[:, 1:].flat, strict=True):
        found = curves.spfcp.support(change_year=result.change_year, **options)
        found.spfcp.plot(kind="map", ax=ax)
        ax.set_title(f"{name}: {ax.get_title(loc='left')}", loc="left", fontsize="medium")
    return drawing


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m studies.application", description=__doc__)
    parser.add_argument("--plot", type=Path, help="write the figures to this image")
    parser.add_argument("--write", action="store_true", help="update the tables in docs/")
    args, midwest = parser.parse_args(), real_curves("Midwest pr")
    for key, table in tables(midwest).items():
        publish(f"application.{key}", table, write=args.write)
    if args.plot:
        figure(midwest).savefig(args.plot, dpi=100)
