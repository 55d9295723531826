"""The arguments of the command line."""

import argparse
import inspect
import re
from typing import Any, NoReturn

from xspfcp._version import __version__
from xspfcp.accessor import CurvesAccessor
from xspfcp.core.curves.folding import REDUCTIONS, TRANSFORMS
from xspfcp.labelled.inputs.time_axis import FREQUENCIES

_EXAMPLES = """examples:
  xspfcp analyze stations.nc --var pr --how sum --transform log10p1 --smooth-df 6 -o change.nc
  xspfcp analyze "tas_*.nc" --var tas --years 1950 2020 --box 35 70 -10 40 --plot change.png
  xspfcp analyze era5.zarr --var t2m --freq month --workers 4 -o change.zarr --json
"""


def _bandwidth(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a distance nor 'auto'") from None


def _pair(text: str) -> tuple[str, str]:
    name, sign, value = text.partition("=")
    if not sign:
        raise argparse.ArgumentTypeError(f"{text!r} has no '='; write it like plev=50000")
    return name, value


def _role(text: str) -> tuple[str, str | list[str]]:
    role, _, names = text.partition("=")
    if role not in ("year", "time", "station") or not names:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not year=NAME, time=NAME or station=NAME; a grid has station=NAME,NAME"
        )
    return role, names.split(",") if "," in names else names


#: The keywords of ``to_curves`` and of ``analyze``: a type or the choices, and the help.
FOLDING: dict[str, tuple[Any, str]] = {
    "freq": (("auto", *FREQUENCIES), "the points of a curve; auto is half-months for daily data"),
    "how": (REDUCTIONS, "how a period's values are combined"),
    "transform": (TRANSFORMS, "applied after folding; log10p1 suits precipitation in mm"),
    "smooth_df": (float, "smooth each curve by a spline with these degrees of freedom"),
    "start_month": (int, "the month in which a year starts"),
    "min_coverage": (float, "the share of its time steps that a period needs"),
}
ANALYSIS: dict[str, tuple[Any, str]] = {
    "method": (("robust", "published"), "robust allows for persistence; published is the paper's"),
    "level": (float, "the level of the test"),
    "fdr": (float, "the target false discovery rate among the changed stations"),
    "seed": (int, "the seed of the Monte Carlo draws"),
    "n_draws": (int, "the number of Monte Carlo draws"),
    "statistic": (("sum", "max"), "how the evidence is combined over the years"),
    "bandwidth": (_bandwidth, "the kernel's width in km; 0 needs no positions"),
    "rho": (float, "the correlation at which the automatic bandwidth is read"),
    "support_bandwidth": (_bandwidth, "--bandwidth for finding the stations"),
    "support_rho": (float, "--rho for finding the stations"),
    "kernel": (("gaussian", "epanechnikov"), "the shape of the kernel"),
    "correlation": (("empirical", "spline"), "the correlation in the published test's null"),
    "fve": (float, "the fraction of the variance that the components must explain"),
    "n_components": (int, "the number of components, in place of --fve"),
    "max_missing": (float, "leave out a station that lacks more than this share"),
    "weights": (("auto", "none"), "auto weighs grid cells by area"),
}


def as_flags(message: str) -> str:
    """Reword the Python options in a message as flags."""
    names = "|".join([*FOLDING, *ANALYSIS, "min_years"])

    def flag(match: re.Match[str]) -> str:
        if not match[2] and "_" not in match[1]:
            return match[0]
        if match[2] == "None":
            return f"no --{match[1].replace('_', '-')}"
        return f"--{match[1].replace('_', '-')} {match[2] or ''}".replace("'", "").strip()

    pattern = rf"(?<![\w/'(.-])({names})(?:=('[^']*'|-?\w+(?:\.\d+)?))?(?![\w/])(?: in to_curves)?"
    message = re.sub(r"\bdims=\{'(\w+)': \.\.\.\}", r"--dims \1=NAME", message)
    return re.sub(pattern, flag, re.sub(r"^dims names", "--dims names", message))


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"^-\.?\d")  # also -1e20

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"xspfcp: error: {message}. See {self.prog} --help.\n")


def _add_keywords(group: Any, options: dict[str, tuple[Any, str]], method: Any) -> None:
    defaults = inspect.signature(method).parameters
    for name, (kind, text) in options.items():
        default = defaults[name].default
        form = {"choices": kind} if isinstance(kind, tuple) else {"type": kind, "metavar": "N"}
        shown = text if default is None else f"{text} (default: {default})"
        group.add_argument(f"--{name.replace('_', '-')}", default=default, help=shown, **form)


def _add_input(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("input").add_argument
    add("files", nargs="+", metavar="FILE", help="NetCDF files, Zarr stores, or a quoted pattern")
    add("--var", metavar="NAME", help="the variable, or a pattern for one variable a station")
    add("--years", nargs=2, type=int, metavar=("FIRST", "LAST"), help="the years to analyse")
    box = ("SOUTH", "NORTH", "WEST", "EAST")
    add("--box", nargs=4, type=float, metavar=box, help="in degrees; may cross the date line")
    repeated: dict[str, Any] = {"action": "append", "default": []}
    add("--select", type=_pair, metavar="DIM=LABEL", help="keep one level or member", **repeated)
    text = "name the station, time or year dimension, if it is not found by itself"
    add("--dims", type=_role, metavar="ROLE=NAME", help=text, **repeated)
    add("--missing-value", type=float, metavar="N", help="an undeclared code for gaps", **repeated)
    add("--keep-duplicate", choices=("first", "last"), help="of time steps that occur twice")
    add("--scale", type=float, metavar="N", help="multiply the values, such as 86400 for mm/day")
    add("--units", metavar="TEXT", help="the units of the values, after --scale")


def _add_output(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", metavar="OUT", help="write the result: NetCDF, or Zarr for OUT.zarr")
    add("--plot", metavar="IMAGE", help="write the overview figure: .png, .pdf or .svg")
    add("--json", action="store_true", help="print JSON in place of the summary")
    add("--overwrite", action="store_true", help="replace outputs that exist, but never an input")


def build_parser() -> argparse.ArgumentParser:
    """Describe both commands."""
    parser = _Parser(prog="xspfcp", description="Did the annual cycle change, when, and where?")
    parser.add_argument("--version", action="version", version=f"xspfcp {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    text = "analyse the bundled record: monthly precipitation of 344 US climate divisions"
    demo = commands.add_parser("demo", help=text, description=text)
    _add_keywords(demo, {"method": ANALYSIS["method"]}, CurvesAccessor.analyze)
    _add_output(demo)

    text = "fold a variable into annual curves, test for a change, date it, and find its stations"
    layout = argparse.RawDescriptionHelpFormatter
    analyze = commands.add_parser(
        "analyze",
        help=text,
        description=text,
        epilog=_EXAMPLES,
        formatter_class=layout,
        usage="xspfcp analyze FILE... --var NAME [-o OUT] [--plot IMAGE] [options]",
    )
    _add_input(analyze)
    _add_output(analyze)
    _add_keywords(analyze.add_argument_group("annual curves"), FOLDING, CurvesAccessor.to_curves)
    group = analyze.add_argument_group("analysis")
    _add_keywords(group, ANALYSIS, CurvesAccessor.analyze)
    group.add_argument("--segment", action="store_true", help="look for several changes")
    spacing = {"min_years": (int, "with --segment, the fewest years between two changes")}
    _add_keywords(group, spacing, CurvesAccessor.segment)
    add = analyze.add_argument_group("dask").add_mutually_exclusive_group().add_argument
    add("--workers", type=int, metavar="N", help="start N worker processes, not threads")
    add("--scheduler", metavar="ADDRESS", help="use a running cluster that can read the files")
    return parser
