"""Turn flags into options, and refuse those that are wrong whatever the data hold."""

from argparse import Namespace
from math import isfinite
from typing import Any

from xspfcp.cli.arguments import keywords
from xspfcp.core.options import check_count, check_share
from xspfcp.errors import InputError
from xspfcp.labelled.inputs.request import make_request


def analysis_options(args: Namespace) -> dict[str, Any]:
    """Give the keywords of the command's call, but for those that name files."""
    options = {name: getattr(args, name) for name in keywords(args.command)}
    if options.get("weights") == "none":
        options["weights"] = None
    if args.segment:
        del options["change_year"]
    return options


def _check_pairs(args: Namespace) -> None:
    if args.control_years and not args.control:
        raise InputError("--control-years needs --control. Give its files too.")
    if args.command != "analyze":
        return
    dated = args.change_year is not None
    if args.segment and dated:
        raise InputError("--segment searches for the years, and takes no --change-year. Drop one.")
    ours = {
        "--background": args.background != "constant",
        "--change-year": dated,
        "--covariates": args.covariates,
        "--control": args.control,
        "--members": args.members,
    }
    if args.method == "published" and (given := [flag for flag in ours if ours[flag]]):
        raise InputError(f"--method published takes no {given[0]}. Leave one of them out.")


def _check_selection(args: Namespace) -> None:
    for flag, years in (("--years", args.years), ("--control-years", args.control_years)):
        if years and years[0] > years[1]:
            raise InputError(f"{flag} {years[0]} {years[1]} runs backwards. Give FIRST LAST.")
    if args.box and not (-90 <= args.box[0] <= args.box[1] <= 90 and isfinite(sum(args.box))):
        raise InputError(
            "--box {:g} {:g} {:g} {:g} is no box. Give SOUTH NORTH WEST EAST, in that "
            "order.".format(*args.box)
        )
    if args.scale is not None and not (args.units and isfinite(args.scale) and args.scale):
        raise InputError("--scale needs a number other than 0, and --units for the new units.")


def check_flags(args: Namespace) -> None:
    """Refuse the flags that no input could make right."""
    _check_selection(args)
    _check_pairs(args)
    check_count("start_month", args.start_month, 1, 12)
    check_share("min_coverage", args.min_coverage, zero=True, one=True)
    if args.smooth_df is not None and not 2 <= args.smooth_df <= 366:
        raise InputError(
            f"--smooth-df {args.smooth_df:g} is out of range. Give a number from 2 to the number "
            "of points in a curve."
        )
    if args.workers is not None and args.workers < 1:
        raise InputError(f"--workers {args.workers} is out of range. Give 1 or more.")
    if args.segment:
        check_count("min_years", args.min_years, 2)
    options = analysis_options(args)
    tuning = {name: options[name] for name in options.keys() - {"method", "change_year"}}
    make_request(**tuning).options.check_resolution()
