"""The command line: ``xspfcp demo``, ``analyze``, ``trend`` and ``screen``."""

import io
import signal
import sys
import threading
import warnings
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from xspfcp import datasets
from xspfcp.cli import output
from xspfcp.cli.arguments import build_parser
from xspfcp.cli.cluster import Compute, engine
from xspfcp.cli.flags import analysis_options, check_flags
from xspfcp.cli.inputs import Inputs
from xspfcp.cli.messages import as_flags
from xspfcp.errors import InputError, InputWarning
from xspfcp.io.cf.files import open_file
from xspfcp.io.tables.text import is_table
from xspfcp.labelled.inputs.layout import Dims, Layout
from xspfcp.summary import headline
from xspfcp.summary.wording import one_line


def _demo(args: Namespace) -> tuple[xr.Dataset, str]:
    series = datasets.us_precipitation()
    curves = series.spfcp.to_curves(how="sum", transform="log10p1", smooth_df=6)
    result = curves.spfcp.analyze(method=args.method)
    text = f"Monthly precipitation of the US climate divisions (NOAA)\n{result.spfcp.summary()}"
    if args.method == "robust":
        text += f"\nFor comparison, the published method: {headline(curves.spfcp.detect())}"
    return result, text


def _check_single(args: Namespace, curves: xr.DataArray, dims: Dims) -> None:
    extra = Layout.find(curves, dims).space.extra
    if several := [dim for dim in extra if curves.sizes[dim] > 1 and dim != args.members]:
        raise InputError(
            f"--plot takes one analysis, and there is one for each {str(several[0])!r}. Choose it "
            f"with --select {several[0]}={curves[several[0]].values[0]}, or leave --plot out."
        )


def _suspects(args: Namespace, curves: xr.DataArray, dims: Dims, compute: Compute) -> xr.Variable:
    """Screen the curves. A station that breaks in one member is a suspect in all."""
    found = compute(curves.spfcp.screen(max_missing=args.max_missing, dims=dims)).suspect
    return (
        found.any(args.members, keep_attrs=True) if args.members in found.dims else found
    ).variable


def _analyze(args: Namespace, inputs: Inputs) -> tuple[xr.Dataset, str]:
    curves, dims = inputs.curves()
    if args.plot:
        _check_single(args, curves, dims)
    options, notes = analysis_options(args) | {"dims": dims}, {}
    if args.covariates:
        options["covariates"] = indices = inputs.covariates()
        notes["covariate_comment"] = "; ".join(f"{k}: {v.comment}" for k, v in indices.items())
    if args.control:
        options["control"] = inputs.control()
    with engine(args.workers, args.scheduler) as compute:
        screened = {}
        if args.drop_suspects:
            screened["suspect"] = _suspects(args, curves, dims, compute)
            curves = curves.where(xr.DataArray(~screened["suspect"]))
        if args.segment:
            result = curves.spfcp.segment(min_years=args.min_years, **options)
        else:
            result = compute(getattr(curves.spfcp, args.command)(**options))
    result = result.assign(screened).assign_attrs(notes)
    if not (result.status == 0).any():
        raise InputError(f"nothing could be analysed. {result.spfcp.summary()[:300]}")
    if not is_table(inputs.data[0]):
        with open_file(inputs.data[0]) as source:
            result = output.with_bounds(result, source)
    return result, result.spfcp.summary()


def _run(args: Namespace) -> None:
    inputs = None if args.command == "demo" else Inputs(args)
    wanted = ((args.output, output.save_result), (args.plot, output.save_figure))
    targets = [(Path(name).expanduser(), save) for name, save in wanted if name]
    if len({output.destination(path) for path, _ in targets}) < len(targets):
        raise InputError(f"-o and --plot both name {args.plot}. Give each its own file.")
    if args.plot:
        output.check_image(Path(args.plot))
    for path, _ in targets:
        output.check_target(path, inputs.paths if inputs else [], overwrite=args.overwrite)
    result, text = _analyze(args, inputs) if inputs else _demo(args)
    try:
        for path, save in targets:
            output.write_safely(path, partial(save, result), overwrite=args.overwrite)
            text += f"\nWrote {path}"
    finally:  # the findings are worth having even if the disk is full
        print(output.as_json(result) if args.json else text)


def _say(kind: str, message: Any, *_: Any, **__: Any) -> None:
    print(f"xspfcp: {kind}: {one_line(as_flags(' '.join(str(message).split())))}", file=sys.stderr)


def main(argv: list[str] | None = None) -> int:
    """Run a command, and give its exit status."""
    args = build_parser().parse_args(argv)
    try:
        if args.command != "demo":
            check_flags(args)
    except InputError as error:
        _say("error", error)
        return 2
    if argv is None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that drafts are removed
    if argv is None and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that a console cannot show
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
