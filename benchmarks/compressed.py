"""The whole command on compressed files, a year each, as archives hold them."""

import contextlib
import io
import tempfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

import xarray as xr

from benchmarks import records
from benchmarks.measure import in_new_process
from tools.tables import Table
from xspfcp.cli import main


def _write_years(years: Iterable[xr.DataArray], folder: Path) -> str:
    """Store a chunk a step, shuffled and deflated, and give the size of the values and files."""
    size = 0
    for number, year in enumerate(years):
        encoding = {"zlib": True, "complevel": 4, "chunksizes": (1, *year.shape[1:])}
        year.compute().to_netcdf(folder / f"tas_{number:02d}.nc", encoding={"tas": encoding})
        size += year.nbytes
    stored = sum(path.stat().st_size for path in folder.iterdir())
    return f"On {size / 1e9:.1f} GB, deflated to {stored / 1e9:.1f}"


def _xarray_mean(folder: Path, chunks: dict[str, int] | None = None) -> None:
    xr.open_mfdataset(str(folder / "tas_*.nc"), chunks=chunks).mean("time").compute()


def _command(folder: Path, *flags: str) -> None:
    files, result = str(folder / "tas_*.nc"), str(folder / "result.nc")
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        main(["analyze", files, "-o", result, "--overwrite", *flags])
    assert "between 1995 and 1996" in printed.getvalue()


def _race(title: str, jobs: dict[str, Callable[[], None]], repeats: int) -> Table:
    """Time each job against the first."""
    best = {name: min(in_new_process(job)[0] for _ in range(repeats)) for name, job in jobs.items()}
    base = next(iter(best.values()))
    rows = [[name, f"{elapsed:.1f}", f"{elapsed / base:.2f}"] for name, elapsed in best.items()]
    return [[title, "Seconds", "Ratio"], *rows]


def compressed_files(rows: int = 120, columns: int = 240) -> Table:
    """Go from 30 years of daily values to a saved result."""
    series = records.daily_series(rows, columns, 30)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        title = _write_years((year for _, year in series.groupby("time.year")), folder)
        jobs = {
            '`xr.open_mfdataset(...).mean("time")`': partial(_xarray_mean, folder),
            'the same with `chunks={"time": -1}`': partial(_xarray_mean, folder, {"time": -1}),
            "`xspfcp analyze`": partial(_command, folder),
            "`xspfcp analyze --workers 2`": partial(_command, folder, "--workers", "2"),
        }
        return _race(title, jobs, 3)


def _monthly_years(rows: int, columns: int) -> Iterator[xr.DataArray]:
    curves = records.lazy_curves(rows, columns, 60, 12).compute()
    for year, fields in enumerate(curves.transpose("year", "time", ...), start=1966):
        yield fields.assign_coords(time=xr.date_range(str(year), periods=12, freq="MS"))


def workers(rows: int = 1000, columns: int = 1200) -> Table:
    """Set processes against threads on a long job: 60 years of months on 1.2 million cells."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        title = _write_years(_monthly_years(rows, columns), folder)
        jobs = {
            "`xspfcp analyze`": partial(_command, folder),
            "`xspfcp analyze --workers 2`": partial(_command, folder, "--workers", "2"),
        }
        return _race(title, jobs, 1)
