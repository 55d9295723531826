"""The commands ``xspfcp demo`` and ``xspfcp analyze``."""

import signal
import sys
import threading
import warnings
from argparse import Namespace
from functools import partial
from inspect import signature
from pathlib import Path
from typing import Any

import xarray as xr

from xspfcp import datasets
from xspfcp.accessor import CurvesAccessor
from xspfcp.cli import output
from xspfcp.cli.arguments import FOLDING, as_flags, build_parser
from xspfcp.cli.cluster import engine
from xspfcp.cli.flags import analysis_options, check_flags
from xspfcp.cli.selection import narrow
from xspfcp.errors import InputError, InputWarning
from xspfcp.io.cf.files import find_paths, open_curves, open_file
from xspfcp.io.cf.series import HoldsCurvesError
from xspfcp.io.opening import open_series
from xspfcp.labelled.inputs.layout import Dims, Layout, check_array, date_dims, with_station
from xspfcp.labelled.results.reading import Reading
from xspfcp.summary import headline


def _demo(args: Namespace) -> tuple[xr.Dataset, str]:
    series = datasets.us_precipitation()
    curves = series.spfcp.to_curves(how="sum", transform="log10p1", smooth_df=6)
    result = curves.spfcp.analyze(method=args.method)
    text = f"Monthly precipitation of the US climate divisions (NOAA)\n{result.spfcp.summary()}"
    if args.method == "robust":
        text += (
            f"\nFor comparison, the published method: {headline(Reading(curves.spfcp.detect()))}"
        )
    return result, text


def _folded_already(args: Namespace, inputs: list[Path]) -> xr.DataArray:
    defaults = signature(CurvesAccessor.to_curves).parameters
    if given := [name for name in FOLDING if getattr(args, name) != defaults[name].default]:
        raise InputError(
            f"{inputs[0]} holds annual curves, which are not folded again. Leave out "
            f"--{given[0].replace('_', '-')}."
        )
    dims = dict(args.dims)
    curves = with_station(open_curves(inputs, args.var), dims)
    return narrow(curves, Layout.find(curves, dims).year, args)


def _curves(args: Namespace, inputs: list[Path]) -> tuple[xr.DataArray, Dims]:
    """Give the annual curves, and the names of their dimensions that the user had to give."""
    dims = dict(args.dims)
    if "year" in dims:
        return _folded_already(args, inputs), dims
    try:
        series = open_series(inputs, args.var)
    except HoldsCurvesError:
        return _folded_already(args, inputs), dims
    check_array(series, dims)
    dated = date_dims(series)
    series = narrow(series, dims["time"] if dims.get("time") in dated else dated[0], args)
    curves = series.spfcp.to_curves(dims=dims, **{name: getattr(args, name) for name in FOLDING})
    return curves, {role: name for role, name in dims.items() if role == "station"}


def _analyze(args: Namespace, inputs: list[Path]) -> tuple[xr.Dataset, str]:
    curves, dims = _curves(args, inputs)
    several = [dim for dim in Layout.find(curves, dims).space.extra if curves.sizes[dim] > 1]
    if args.plot and several:
        raise InputError(
            f"--plot takes one analysis, and there is one for each {str(several[0])!r}. Choose it "
            f"with --select {several[0]}={curves[several[0]].values[0]}, or leave --plot out."
        )
    options = analysis_options(args) | {"dims": dims or None}
    with engine(args.workers, args.scheduler) as compute:
        if args.segment:
            result = curves.spfcp.segment(min_years=args.min_years, **options)
        else:
            result = compute(curves.spfcp.analyze(**options))
    if not (result.status == 0).any():
        raise InputError(f"nothing could be analysed. {result.spfcp.summary()[:300]}")
    with open_file(inputs[0]) as source:
        result = output.with_bounds(result, source)
    return result, result.spfcp.summary()


def _run(args: Namespace) -> None:
    inputs = find_paths(args.files) if args.command == "analyze" else []
    wanted = ((args.output, output.save_result), (args.plot, output.save_figure))
    targets = [(Path(name).expanduser(), save) for name, save in wanted if name]
    if len({output.destination(path) for path, _ in targets}) < len(targets):
        raise InputError(f"-o and --plot both name {args.plot}. Give each its own file.")
    if args.plot:
        output.check_image(Path(args.plot))
    for path, _ in targets:
        output.check_target(path, inputs, overwrite=args.overwrite)
    result, text = _analyze(args, inputs) if inputs else _demo(args)
    try:
        for path, save in targets:
            output.write_safely(path, partial(save, result), overwrite=args.overwrite)
            text += f"\nWrote {path}"
    finally:  # the findings are worth having even if the disk is full
        print(output.as_json(result) if args.json else text)


def _say(kind: str, message: Any, *_: Any, **__: Any) -> None:
    print(f"xspfcp: {kind}: {as_flags(' '.join(str(message).split()))}", file=sys.stderr)


def main(argv: list[str] | None = None) -> int:
    """Run a command, and give its exit status."""
    args = build_parser().parse_args(argv)
    try:
        if args.command == "analyze":
            check_flags(args)
    except InputError as error:
        _say("error", error)
        return 2
    if argv is None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that drafts are removed
    with warnings.catch_warnings():
        warnings.simplefilter("default", InputWarning)
        warnings.showwarning = partial(_say, "warning")
        try:
            _run(args)
        except (InputError, ImportError, OSError, MemoryError) as error:
            _say("error", str(error) or "out of memory. Narrow the data with --box or --years.")
            return 1
        except RuntimeError as error:
            if "NetCDF" not in str(error):
                raise
            _say("error", f"{error}: an input is damaged, or the disk is full. Check both.")
            return 1
        except KeyboardInterrupt:
            _say("error", "interrupted")
            return 130
    return 0
