"""Reword the library's messages, which name Python's options, for the command line."""

import re
import shlex

from xspfcp.cli.arguments import ANALYSIS, FOLDING

_OTHERS = (
    *("min_years", "covariates", "control", "stations"),
    *("columns", "date_format", "decimal", "encoding", "missing_values", "sheet"),
)
_SINGULAR = {"missing_values": "missing_value", "columns": "column"}
_VALUE = r"""'[^']*'|"[^"]*"|-?\w+(?:\.\d+)?"""
_OPTION = re.compile(
    rf"(?<![\w/'(.-])({'|'.join([*FOLDING, *ANALYSIS, *_OTHERS])})(=({_VALUE})?)?(?![\w/])"
    r"(?: in to_curves)?"
)


def _flag(match: re.Match[str]) -> str:
    name, sign, value = match.groups()
    if not sign and "_" not in name:  # a plain word, such as "level"
        return match[0]
    flag = f"--{_SINGULAR.get(name, name).replace('_', '-')}"
    if value in (None, "None"):
        return f"no {flag}" if value else flag
    text = value[1:-1] if value[0] in "'\"" else value
    return f"{flag}{'=' if re.match(r'-(?![0-9])', text) else ' '}{shlex.quote(text)}"


def _columns(match: re.Match[str]) -> str:
    pairs = re.findall(r"'(\w+)': ('[^']*'|\d+|\.\.\.)", match[1])
    named = (role + "=" + name.strip("'").replace("...", "NAME") for role, name in pairs)
    return " ".join(f"--column {shlex.quote(pair)}" for pair in named)


def as_flags(message: str) -> str:
    """Turn the options that a message names into flags."""
    message = re.sub(r"\bdims=\{'(\w+)': \.\.\.\}", r"--dims \1=NAME", message)
    message = re.sub(r"\bcolumns=\{([^}]*)\}", _columns, message)
    message = re.sub(r"\bds\.set_coords\(.*?stations=FILE\)", "--stations FILE", message)
    return _OPTION.sub(_flag, re.sub(r"^(dims|members) names", r"--\1 names", message))
