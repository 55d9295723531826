"""Every method, by the name that users pass."""

from collections.abc import Mapping
from typing import TypeVar

from xspfcp.core.options import check_choice
from xspfcp.labelled.methods import cited, published, robust
from xspfcp.labelled.methods.kinds import Method

_M = TypeVar("_M", bound=Method)


def _by_name(*methods: _M) -> dict[str, _M]:
    return {method.name: method for method in methods}


TESTS = _by_name(published.TEST, robust.TEST, cited.GROMENKO1, cited.GROMENKO2)
RECOVERIES = _by_name(robust.RECOVERY, published.FSDA, cited.BH, cited.LAWS)
ANALYSES = _by_name(robust.ANALYSIS, published.ANALYSIS)


def choose(registry: Mapping[str, _M], name: str) -> _M:
    """Look a method up, or list those that there are."""
    check_choice("method", name, registry)
    return registry[name]
