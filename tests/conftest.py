"""Fixtures that several files use."""

import matplotlib
import pytest
from threadpoolctl import threadpool_limits

import xspfcp
from tests import records

matplotlib.use("agg")
threadpool_limits(1)  # the tests run in parallel themselves


@pytest.fixture
def curves():
    """Forty years at forty stations, of which the central ones change after year 20."""
    return xspfcp.simulate(n_years=40, n_stations=40, n_times=12, delta=1.5, seed=1)


@pytest.fixture
def series():
    return records.network()


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
