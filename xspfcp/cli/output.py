"""Write results and figures so that no file is lost, and print JSON."""

import csv
import json
import os
import shutil
import tempfile
import warnings
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xspfcp.core.robust.kind import ChangeKind
from xspfcp.core.sizes.variables import GROUP
from xspfcp.errors import InputError, missing_extra
from xspfcp.io.cf.zarr_store import is_zarr
from xspfcp.labelled.results.reading import Reading

_IMAGES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps", ".tif", ".tiff")


def destination(path: Path) -> Path:
    """Follow links to the file that an output replaces."""
    real = Path(os.path.realpath(path))
    if real.is_symlink():
        raise InputError(f"the output {path} is a link that leads in a circle. Remove it.")
    return real


def _draft_folder(real: Path) -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix=".xspfcp-", dir=real.parent)


def _check_writable(path: Path, real: Path) -> None:
    """Try the folder, as permissions tell nothing of a disk that is mounted read-only."""
    folder = real.parent if path.is_symlink() else path.parent
    if not folder.is_dir():
        raise InputError(f"the folder {folder} does not exist. Create it first.")
    try:
        with _draft_folder(real):
            pass
    except OSError as error:
        raise InputError(
            f"the folder {folder} cannot be written ({error.strerror}). Choose another for {path}."
        ) from None
    if real.exists() and not os.access(real, os.W_OK):
        raise InputError(f"{path} is write-protected. Choose another name, or change its mode.")


def check_target(path: Path, inputs: list[Path], *, overwrite: bool) -> None:
    """Refuse an output that would destroy something, or that cannot be written."""
    real = destination(path)
    for source in inputs:
        nested = source.resolve() in real.parents or real in source.resolve().parents
        if nested or (path.exists() and path.samefile(source)):
            raise InputError(
                f"the output {path} would alter the input {source}. Choose another name."
            )
    if path.exists() and not (path.is_file() or (path.suffix == ".zarr" and is_zarr(path))):
        raise InputError(f"the output {path} is a folder or a device. Give the name of a file.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Pass --overwrite to replace it, or choose another name.")
    _check_writable(path, real)
    if path.suffix == ".zarr" and find_spec("zarr") is None:
        raise missing_extra("writing Zarr", "zarr", "zarr")


def check_image(path: Path) -> None:
    """Refuse a figure that cannot be made, before the analysis runs."""
    if path.suffix.lower() not in _IMAGES:
        raise InputError(f"--plot {path} names no image. End it in one of {', '.join(_IMAGES)}.")
    if find_spec("matplotlib") is None:
        raise missing_extra("--plot", "matplotlib", "plot")


def _inherit(draft: Path, old: Path) -> None:
    """Give a draft the owner, group and mode of what it replaces, as far as we may."""
    state = old.stat()
    if hasattr(os, "chown"):
        for owner in (-1, state.st_uid):
            with suppress(OSError):
                os.chown(draft, owner, state.st_gid)
    mode = state.st_mode & 0o7777
    if draft.is_dir() != old.is_dir():  # a folder can be read only if it can be entered
        mode = mode | (mode & 0o444) >> 2 if draft.is_dir() else mode & 0o666
    with suppress(OSError):  # some file systems have no modes
        draft.chmod(mode)


def write_safely(path: Path, write: Callable[[Path], Any], *, overwrite: bool) -> None:
    """Write beside the target and then rename, so that the target is always whole.

    As with ``cp``, a link stays and its file is replaced, and a file keeps its mode.
    """
    real = destination(path)
    with _draft_folder(real) as folder:
        draft = Path(folder, path.name)
        write(draft)
        check_target(path, [], overwrite=overwrite)  # it may have appeared during the run
        if real.exists():
            _inherit(draft, real)
        if real.exists() and (real.is_dir() or draft.is_dir()):
            # One rename cannot replace a folder. The old one waits outside what is cleaned up.
            aside = Path(tempfile.mkdtemp(prefix=f"{real.name}.old-", dir=real.parent))
            real.rename(aside / real.name)
            draft.rename(real)
            shutil.rmtree(aside)
        else:
            draft.replace(real)


def with_bounds(result: xr.Dataset, source: xr.Dataset) -> xr.Dataset:
    """Add the cell bounds that the input gives its coordinates, where they fit the result."""
    result = result.copy()
    for name in list(result.coords):
        result[name].attrs.pop("bounds", None)
        bounds = source[name].attrs.get("bounds") if name in source.variables else None
        if bounds is None or not set(result[name].dims) & set(Reading(result).space):
            continue
        try:
            dims = source[name].dims
            edges = source[bounds].sel({d: result[d].values for d in dims if d in source.indexes})
            if edges.shape[:-1] != result[name].shape or edges.dims[:-1] != result[name].dims:
                raise KeyError(bounds)
            result[bounds] = xr.Variable(edges.dims, edges.values, encoding={"_FillValue": None})
        except (KeyError, ValueError):
            continue
        result[name].attrs["bounds"] = bounds
    return result


def _inert(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    active = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if active else cell


def save_table(table: pd.DataFrame, path: Path) -> None:
    """Write CSV in which all text is quoted, and marked as UTF-8 if it needs that."""
    table = table.reset_index()
    for name, column in table.items():
        if column.dtype == np.float32:  # 35.1, and not 35.099998474
            table[name] = column.astype(str).astype(float)
        elif column.dtype.kind not in "biufmM":
            table[name] = column.map(_inert)
    text = table.rename(columns=_inert).to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC)
    path.write_text(text, "utf-8" if text.isascii() else "utf-8-sig", newline="")


def save_result(result: xr.Dataset, path: Path) -> None:
    """Write NetCDF, or Zarr or the table of stations if the name says so."""
    if path.suffix.lower() == ".csv":
        save_table(result.spfcp.to_table(), path)
        return
    if path.suffix != ".zarr":
        result.to_netcdf(path, engine="netcdf4")
        return
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*Zarr (format 3|V3) specification")
        result.to_zarr(path)


def save_figure(result: xr.Dataset, path: Path) -> None:
    """Write the overview, without a screen."""
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    figure = result.spfcp.plot()
    figure.savefig(path, dpi=150)
    plt.close(figure)


def _plain(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return None
    return value if isinstance(value, bool | int | float | str) else str(value)


def as_json(result: xr.Dataset) -> str:
    """Give every number that is not a field or a curve. Further dimensions become nested lists."""
    reading = Reading(result)
    small = {*reading.extra, "change", "segment", GROUP}
    marks = {"n_changed": "changed", "n_suspects": "suspect"}
    counts = {
        **{key: result[name].sum(reading.space) for key, name in marks.items() if name in result},
        "n_analysed": (result.status == 0).sum(reading.space),
        "n_left_out": (result.status != 0).sum(reading.space),
    }
    chosen = {k: v for k, v in result.data_vars.items() if set(v.dims) <= small} | counts
    document = {str(name): _plain(variable.values) for name, variable in chosen.items()}
    if GROUP in result.coords:
        document[GROUP] = _plain(result[GROUP].values)
    if "change_kind" in result:
        words = np.array([kind.name.lower() for kind in ChangeKind])
        document["kind"] = _plain(words[result.change_kind.values])
    document["entries"] = {str(dim): _plain(result[dim].values) for dim in reading.extra}
    document["attributes"] = {key: _plain(value) for key, value in result.attrs.items()}
    return json.dumps(document | {"summary": result.spfcp.summary()}, indent=2, allow_nan=False)
