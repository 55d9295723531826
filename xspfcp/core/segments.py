"""What a search for several changes gives, beside each change's own year and stations."""

import numpy as np

from xspfcp.core.results import Result, variable, year_label

CHANGE, SEGMENT = "change", "segment"


class ChangeCount(Result):
    """How many changes were found."""

    n_changes: int = variable("number of changes", dtype=np.int32, units=None)


class SearchedChange(Result):
    """One change. Its p-value is not that of a single test, so it has a description of its own."""

    pvalue: float = variable(
        "p-value of the change, adjusted for the search over all years", units=None
    )


class Segment(Result):
    """The years between two changes."""

    segment_start: float = year_label("first year of the segment")
    segment_end: float = year_label("last year of the segment")
    segment_pvalue: float = variable(
        "p-value of the test for a further change within the segment, unadjusted", units=None
    )
