"""How the time and the memory of ``screen`` grow with the number of stations."""

import time
from functools import partial

import numpy as np

import xspfcp  # noqa: F401 (registers the accessor)
from benchmarks import records
from benchmarks.measure import in_new_process
from tools.tables import Table

_YEARS, _POINTS = 60, 24


def _screen(stations: int, positions: bool) -> float:
    """Screen a network in which one station in a hundred breaks, and give the CPU seconds."""
    curves = records.network(stations, _YEARS, _POINTS).transpose("year", "station", "time")
    broken = np.arange(stations) % 100 == 0
    curves.values[_YEARS // 3 :, broken] += 1.0
    curves = curves if positions else curves.drop_vars(["lat", "lon"])
    start = time.process_time()
    suspect = curves.spfcp.screen().suspect.values
    assert suspect[broken].mean() > 0.9
    return time.process_time() - start


def screening() -> Table:
    """Screen 2,500 and 10,000 stations of 60 years x 24 points, which are in memory."""
    table = [["Neighbours by", "CPU seconds, 10,000 stations", "Ratio to 2,500", "Peak GB"]]
    for rule, positions in (("distance", True), ("correlation", False)):
        small, large = (_screen(stations, positions) for stations in (2_500, 10_000))
        peak = in_new_process(partial(_screen, 10_000, positions))[1]
        table.append([rule, f"{large:.1f}", f"{large / small:.1f}", f"{peak:.2f}"])
    return table
