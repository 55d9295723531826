"""xspfcp against itself: more years, more changes, and the import."""

import subprocess
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

from benchmarks import records
from benchmarks.measure import side_by_side
from tools.tables import Table

Work = tuple[str, Callable[[], Any]]


def _compared(work: Work, base: Work, target: float, rounds: int) -> Table:
    elapsed, unit = side_by_side(work[1], base[1], rounds=rounds)
    times = (f"{elapsed:.2f}", base[0], f"{unit:.2f}", f"{elapsed / unit:.2f}")
    return [
        ["Work", "Seconds", "Against", "Seconds", "Ratio", "Target"],
        [work[0], *times, f"at most {target:g}"],
    ]


def years() -> Table:
    """Analyse a millennium and a century, at 20 stations x 12 months."""
    long, short = (
        (f"`analyze`, {count:,} years", records.network(20, count, 12).spfcp.analyze)
        for count in (1000, 100)
    )
    return _compared(long, short, 50, rounds=3)


def segment() -> Table:
    """Search 60 x 10,000 x 24 for all changes, and for one."""
    calls = records.smoothed(records.network(10_000, 60, 24)).spfcp
    return _compared(("`segment`", calls.segment), ("`analyze`", calls.analyze), 5, rounds=3)


def imports() -> Table:
    """Start Python, and import."""
    ours, theirs = (
        (f"`{line}`", partial(subprocess.run, [sys.executable, "-c", line], check=True))
        for line in ("import xspfcp", "import xarray, dask.array")
    )
    return _compared(ours, theirs, 1.3, rounds=5)
