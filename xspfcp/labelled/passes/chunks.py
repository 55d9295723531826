"""How large the blocks of stations are, and how a pass reads them again."""

from math import prod
from typing import Any

import dask
import dask.array as da
from dask.base import tokenize
from dask.core import flatten, get, get_dependencies, literal
from dask.highlevelgraph import HighLevelGraph
from dask.utils import key_split, parse_bytes

from xspfcp.core.options import EXACT_STATIONS, check_count
from xspfcp.errors import InputError

_DEFAULTS = {"exact_stations": EXACT_STATIONS, "block_bytes": "16MB", "hold_bytes": "1GB"}


def set_options(
    *,
    exact_stations: int | None = None,
    block_bytes: int | str | None = None,
    hold_bytes: int | str | None = None,
) -> Any:
    """Trade memory, time and accuracy, for good or within a ``with`` block.

    Parameters
    ----------
    exact_stations
        Up to this many stations (2,000 at first) the kernel product is exact. Above, it is
        interpolated from knots wherever that is cheaper.
    block_bytes
        The size of one block of stations, with all its years (``"16MB"`` at first).
    hold_bytes
        Lazy curves up to this size (``"1GB"`` at first) are computed once and held for all passes.
        Larger ones are read again in each pass.
    """
    chosen = {
        "exact_stations": exact_stations,
        "block_bytes": block_bytes,
        "hold_bytes": hold_bytes,
    }
    given = {name: _as_count(name, value) for name, value in chosen.items() if value is not None}
    return dask.config.set({f"xspfcp.{name}": value for name, value in given.items()})


def _as_count(name: str, value: Any) -> int:
    if isinstance(value, str):
        try:
            value = parse_bytes(value)
        except ValueError:
            raise InputError(f"{name}={value!r} is not a size. Write it like '500MB'.") from None
    check_count(name, value, 0)
    return int(value)


def option(name: str) -> int:
    """Read one of the settings of :func:`set_options`."""
    return _as_count(name, dask.config.get(f"xspfcp.{name}", _DEFAULTS[name]))


def block_rows(space: tuple[int, ...], values_per_station: int) -> tuple[int, ...]:
    """Cut the first spatial dimension into runs of whole rows, by the shape of the data alone."""
    row_bytes = 8 * values_per_station * prod(space[1:])
    count = -(-space[0] // max(option("block_bytes") // row_bytes, 1))
    size, larger = divmod(space[0], count)
    return (size + 1,) * larger + (size,) * (count - larger)


class _Gated:
    """One task of a copied graph. It takes the gate, and then the values that the task needs."""

    def __init__(self, key: Any, task: Any, needs: list[Any]) -> None:
        self.key, self.task, self.needs = key, task, needs

    def __call__(self, _: None, *values: Any) -> Any:
        known = {key: (literal(value),) for key, value in zip(self.needs, values, strict=True)}
        return get(known | {self.key: self.task}, [self.key])[0]


def _wait(*_: Any) -> None:
    return None


def _is_task(task: Any) -> bool:
    return (type(task) is tuple and bool(task) and callable(task[0])) or hasattr(task, "func")


def read_again(array: da.Array, after: list[Any]) -> da.Array:
    """Copy the tasks of ``array`` so that none starts before ``after`` is computed.

    Otherwise the scheduler keeps every block from one pass to the next. Mere data, such as an open
    file or persisted chunks, are shared and not copied. ``dask.graph_manipulation.bind`` is meant
    for this, but loses the dependencies of a rechunk.
    """
    if any("p2p" in name or "shuffle-barrier" in name for name in array.dask.layers):
        return array  # a shuffle on the cluster is tied to the names of its tasks
    outputs = list(flatten(array.__dask_keys__()))
    graph = dict(array.__dask_optimize__(array.dask, outputs))
    name = f"spfcp-reread-{tokenize(array, after)}"
    gate = f"gate-{name}"
    needs = {key: list(get_dependencies(graph, key)) for key in graph}
    copied = [key for key in graph if needs[key] or _is_task(graph[key])]
    if not set(outputs) <= set(copied) or not set().union(*needs.values()) <= set(graph):
        return array
    renamed = {key: (f"{key_split(key)}-{name}", number) for number, key in enumerate(copied)}
    renamed |= {key: (name, *key[1:]) for key in outputs}
    layer = {key: task for key, task in graph.items() if key not in renamed}
    layer[gate] = (_wait, *flatten([other.__dask_keys__() for other in after]))
    for key in copied:
        inputs = (renamed.get(need, need) for need in needs[key])
        layer[renamed[key]] = (_Gated(key, graph[key], needs[key]), gate, *inputs)
    layers = HighLevelGraph.from_collections(name, layer, dependencies=after)
    return da.Array(layers, name, array.chunks, meta=array)
