"""The studies measure what users get, and can be resumed."""

import pytest

import xspfcp
from studies import paper, probes, robust, runner
from studies.sources import shorten
from tools import tables


@pytest.mark.parametrize(("probe", "method"), [("Q_h sum", "kernel"), ("robust sum", "robust")])
def test_the_shortcuts_change_no_result(probe, method):
    curves = xspfcp.simulate(n_years=40, n_stations=30, delta=0.7).assign_attrs(true_years=(20,))
    full = curves.spfcp.detect(method=method, n_draws=probes.DRAWS, seed=4)
    short = shorten(curves).spfcp.detect(method=method, n_draws=probes.DRAWS, seed=4)
    assert short.statistic == pytest.approx(full.statistic.item(), rel=1e-8)
    measured = probes.PROBES[probe](shorten(curves), 4)
    assert measured["detected"] == full.detected
    assert measured["error"] == abs(full.change_year - 20)
    assert measured["width"] == full.change_year_upper - full.change_year_lower + 1


def test_a_study_resumes_where_it_stopped(tmp_path, capsys):
    arguments = ["designs", "--runs", "2", "--workers", "1", "--cache", str(tmp_path)]
    runner.main("paper", paper.TABLES, arguments)
    first, (lost, *kept) = capsys.readouterr().out, tmp_path.glob("*.json")
    stamps = [path.stat().st_mtime_ns for path in kept]
    lost.unlink()
    runner.main("paper", paper.TABLES, arguments)
    assert capsys.readouterr().out == first
    assert [path.stat().st_mtime_ns for path in kept] == stamps
    (tmp_path / "code.txt").write_text("older")
    with pytest.raises(SystemExit, match="--fresh"):
        runner.main("paper", paper.TABLES, arguments)


def test_every_table_has_its_place_in_the_manual(tmp_path):
    manual = "".join(page.read_text("utf-8") for page in tables.DOCS.glob("*.md"))
    for name, study in (("paper", paper), ("robust", robust)):
        for key, table in study.TABLES.items():
            header = " | ".join(table(runner.Results(tmp_path))[0])
            assert f"<!-- table: {name}.{key} -->\n\n| {header} |" in manual
