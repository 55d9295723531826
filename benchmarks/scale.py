"""Time and memory on large grids, and what the knots cost in accuracy."""

import contextlib
import io
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import xspfcp
from benchmarks import records
from benchmarks.measure import in_new_process
from tools.tables import Table
from xspfcp.cli import main


def _time_mean(path: Path) -> None:
    xspfcp.open_series(path).mean("time").compute()


def _file_to_result(path: Path, *flags: str) -> None:
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        main(["analyze", str(path), "-o", str(path.with_name("result.nc")), "--overwrite", *flags])
    assert "Change detected between 1995 and 1996" in printed.getvalue()


def daily_file() -> Table:
    """Go from 30 years of daily values on 240 x 400 cells to a saved result."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "daily.nc")
        records.daily_series(240, 400, 30).to_netcdf(path)
        jobs = {
            '`mean("time")`': partial(_time_mean, path),
            "`xspfcp analyze`": partial(_file_to_result, path),
            "`xspfcp analyze --smooth-df 6`": partial(_file_to_result, path, "--smooth-df", "6"),
            "`xspfcp analyze --freq month`": partial(_file_to_result, path, "--freq", "month"),
        }
        runs = {name: [in_new_process(job) for _ in range(3)] for name, job in jobs.items()}
        table = [[f"On {path.stat().st_size / 1e9:.1f} GB", "Seconds", "Ratio", "Peak GB"]]
    base = min(next(iter(runs.values())))[0]
    for name, measured in runs.items():
        best, peak = min(measured)[0], max(memory for _, memory in measured)
        table.append([name, f"{best:.1f}", f"{best / base:.1f}", f"{peak:.2f}"])
    return table


def _analyse_grid(rows: int, columns: int) -> None:
    result = records.lazy_curves(rows, columns, 60, 12).spfcp.analyze().compute()
    assert result.change_year == 29


def cells() -> Table:
    """Analyse lazy curves of 60 years x 12 months, which each pass may have to draw again."""
    table, first = [["Cells", "Seconds", "Ratio", "Peak GB"]], None
    for rows, columns, repeats in ((150, 200, 2), (500, 600, 2), (1000, 1000, 1)):
        job = partial(_analyse_grid, rows, columns)
        elapsed, memory = min(in_new_process(job) for _ in range(repeats))
        first = first or elapsed
        table.append(
            [f"{rows * columns:,}", f"{elapsed:.1f}", f"{elapsed / first:.1f}", f"{memory:.2f}"]
        )
    return table


def knots() -> Table:
    """Compare the interpolated kernel product with the exact one, at 5,000 stations."""
    curves = records.network(5000, 60, 12)
    table = [["Method", "Error of Q_h", "Same year", "Same decisions"]]
    for method in ("published", "robust"):
        found = curves.spfcp.analyze(method=method)
        with xspfcp.set_options(exact_stations=5000):
            exact = curves.spfcp.analyze(method=method)
        error = f"{np.abs(found.q / exact.q - 1).max().item():.2%}" if method == "published" else ""
        same = "yes" if found.change_year == exact.change_year else "no"
        table.append([method, error, same, f"{(found.changed == exact.changed).mean().item():.2%}"])
    return table
