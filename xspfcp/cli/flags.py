"""Turn flags into options, and refuse those that are wrong whatever the data hold."""

from argparse import Namespace
from math import isfinite
from typing import Any

from xspfcp.cli.arguments import ANALYSIS
from xspfcp.core.options import check_count, check_share
from xspfcp.errors import InputError
from xspfcp.labelled.inputs.request import make_request


def analysis_options(args: Namespace) -> dict[str, Any]:
    """Give the keywords that the analyses share."""
    options = {name: getattr(args, name) for name in ANALYSIS}
    return options | {"weights": None if args.weights == "none" else args.weights}


def _check_selection(args: Namespace) -> None:
    if args.years and args.years[0] > args.years[1]:
        raise InputError("--years {} {} runs backwards. Give FIRST LAST.".format(*args.years))
    if args.box and not (-90 <= args.box[0] <= args.box[1] <= 90 and isfinite(sum(args.box))):
        raise InputError(
            "--box {:g} {:g} {:g} {:g} is no box. Give SOUTH NORTH WEST EAST, in that "
            "order.".format(*args.box)
        )
    if args.scale is not None and not (args.units and isfinite(args.scale) and args.scale):
        raise InputError("--scale needs a number other than 0, and --units for the new units.")


def check_flags(args: Namespace) -> None:
    """Refuse the flags of ``xspfcp analyze`` that no input could make right."""
    _check_selection(args)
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
    del options["method"]
    make_request(**options).options.check_resolution()
