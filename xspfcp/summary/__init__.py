"""A result in words: the verdict, the sizes, what they rest on, and the record."""

import xarray as xr

from xspfcp.labelled.results.reading import Reading
from xspfcp.summary import cautions, record, sizes, suspects
from xspfcp.summary.verdict import verdict
from xspfcp.summary.wording import one_line, pvalue_text

__all__ = ["headline", "pvalue_text", "summarise"]

#: Large variables that no sentence reads, and that a lazy result therefore need not gather.
_UNREAD = (
    *("mean_before", "mean_after", "slope_curve", "score", "score_variance", "correlation_matrix"),
    *("station_anomaly", "neighbour_anomaly", "break_fit"),
)


def _read(result: xr.Dataset) -> Reading:
    return Reading(result.drop_vars(_UNREAD, errors="ignore"))


def headline(result: xr.Dataset | Reading) -> str:
    """Give the verdict of one analysis in a sentence, as for the title of a figure."""
    data = result.data if isinstance(result, Reading) else result
    return verdict(_read(data).single("a headline"))[0]


def _details(result: Reading) -> list[str]:
    if result.call == "screen":
        return list(suspects.describe(result))
    if "change" not in result.data.dims:
        return [*sizes.describe(result), *cautions.of_change(result)]
    lines = []
    for change in result.changes():
        lines.append(" ".join(verdict(change)))
        lines += [f"  {line}" for line in (*sizes.describe(change), *cautions.of_change(change))]
    return [*lines, *cautions.further_changes(result)]


def _lines(result: Reading) -> list[str]:
    if result.blank:
        lines = ["Not analysed: too few values.", *record.describe(result)]
    else:
        found = [" ".join(verdict(result)), *_details(result), *cautions.of_null(result)]
        lines = [*found, *record.describe(result), *record.method(result)]
    return [one_line(line) for line in lines]


def summarise(dataset: xr.Dataset) -> str:
    """Describe every analysis in a result."""
    result = Reading(_read(dataset).data.compute())
    try:
        paragraphs = [
            "\n  ".join([f"{one_line(label)}:", *_lines(entry)])
            if label
            else "\n".join(_lines(entry))
            for label, entry in result.entries()
        ]
    except AttributeError as error:
        result.require(str(error.name), purpose="a summary")
        raise
    return "\n".join(paragraphs)
