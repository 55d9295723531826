"""Abrupt or gradual: how often ``analyze`` gives the right verdict."""

from itertools import product
from typing import Any

from studies.runner import Results, main
from studies.scenarios import PERSISTENCE, YEARS, Scenario, Step, on_records
from tools.tables import Table

#: For each record. The tables of gradual changes pool over records, or over shapes.
GRADUAL_RUNS, RUNS = 16, 50
SHAPES, RISES = ("line", "hinge", "accelerating", "S-curve"), (4.0, 8.0)
_CALLED = ("abrupt", "is gradual")


def _gradual(shapes: tuple[str, ...], rises: tuple[float, ...]) -> list[Scenario]:
    return [
        scenario
        for shape, rise, r, late in product(shapes, rises, PERSISTENCE, (False, True))
        for scenario in on_records(shape=shape, rise=rise, r=r, late=late)
    ]


def gradual(results: Results) -> Table:
    """The verdicts on each gradual change, over all records and conditions."""
    table = [["Shape", "Size", "Runs", "`abrupt` or `both`", "`gradual`"]]
    for shape, rise in product(SHAPES, RISES):
        rates = results.rates(_gradual((shape,), (rise,)), "kind", GRADUAL_RUNS, *_CALLED)
        table.append([shape, f"{rise:g}", *rates])
    return table


def gradual_by_condition(results: Results) -> Table:
    """The same runs, by persistence and by whether stations open late."""
    table = [["Shape", "Size", "r", "Late stations", "Runs", "`abrupt` or `both`", "`gradual`"]]
    for shape, rise, r, late in product(SHAPES, RISES, PERSISTENCE, (False, True)):
        scenarios = on_records(shape=shape, rise=rise, r=r, late=late)
        rates = results.rates(scenarios, "kind", GRADUAL_RUNS, *_CALLED)
        table.append([shape, f"{rise:g}", f"{r:g}", "a third" * late, *rates])
    return table


def gradual_by_record(results: Results) -> Table:
    """The same runs, by record."""
    table = [["Record", "r", "Runs", "`abrupt` or `both`", "`gradual`"]]
    for record, r in product(YEARS, PERSISTENCE):
        scenarios = [s for s in _gradual(SHAPES, RISES) if (s.record, s.r) == (record, r)]
        table.append([record, f"{r:g}", *results.rates(scenarios, "kind", GRADUAL_RUNS, *_CALLED)])
    return table


def _stepped(r: float, **background: Any) -> list[Scenario]:
    return [
        Scenario(record, n, r=r, steps=(Step(n // 2, 3.0),), **background)
        for record, n in YEARS.items()
    ]


_STEP_HEADER = [
    *("Runs", "Step: `abrupt`", "Step: `gradual` or `both`", "On a hinge: `both`"),
    *("Smooth: dated", "Smooth: FDR", "Smooth: power"),
]


def _step_cells(results: Results, alone: list[Scenario], hinged: list[Scenario]) -> list[str]:
    return [
        *results.rates(alone, "kind", RUNS, "is abrupt", "gradual"),
        *results.rates(hinged, "kind", RUNS, "is both")[1:],
        *results.rates(hinged, "kind, smooth", RUNS, "dated", "fdp", "power")[1:],
    ]


def steps(results: Results) -> Table:
    """A step of 3 in a quarter of the stations: alone, and on a hinge of 4."""
    return [["r", *_STEP_HEADER]] + [
        [f"{r:g}", *_step_cells(results, _stepped(r), _stepped(r, shape="hinge", rise=4.0))]
        for r in PERSISTENCE
    ]


def steps_by_record(results: Results) -> Table:
    """The same runs, by record."""
    return [["Record", "r", *_STEP_HEADER]] + [
        [alone.record, f"{r:g}", *_step_cells(results, [alone], [hinged])]
        for r in PERSISTENCE
        for alone, hinged in zip(_stepped(r), _stepped(r, shape="hinge", rise=4.0), strict=True)
    ]


def covariate(results: Results) -> Table:
    """How often a step that a covariate explains is detected."""
    table = [["r", "Runs", "With the covariate", "Without it"]]
    for r in PERSISTENCE:
        scenarios = on_records(r=r, driven=3.0)
        given, ignored = (
            results.rates(scenarios, probe, RUNS, "detected") for probe in ("covariate", "detected")
        )
        table.append([f"{r:g}", *given, ignored[1]])
    return table


TABLES = {
    table.__name__: table
    for table in (
        *(gradual, gradual_by_condition, gradual_by_record),
        *(steps, steps_by_record, covariate),
    )
}

if __name__ == "__main__":
    main("kinds", TABLES)
