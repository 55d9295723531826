"""The robust support recovery: our test at each station, under the Benjamini-Hochberg rule."""

from xspfcp.core.arrays import Floats
from xspfcp.core.cited import bh
from xspfcp.core.curves.gaps import Block
from xspfcp.core.model import Model
from xspfcp.core.robust import station_test
from xspfcp.core.robust.timeline import Timeline
from xspfcp.core.space.knots import Smoother
from xspfcp.core.space.neighbours import Neighbourhood
from xspfcp.core.support import PvalueSupport


def block_evidence(
    block: Block, model: Model, tau: int, neighbourhood: Neighbourhood
) -> tuple[Floats, Floats]:
    """Reduce each station of a block to its step, and to what its neighbours say of it."""
    scores, around = model.scores(block), neighbourhood.around(block.rows)
    return station_test.block_evidence(scores, around, block.observed_share(), tau)


def decide(
    model: Model, tau: int, kernel: Smoother, evidence: Floats, summary: Floats
) -> PvalueSupport:
    """Test every station, and mark those that pass."""
    timeline = Timeline(model.selection.steps)
    pvalues = station_test.station_pvalues(evidence, summary, kernel, timeline, tau)
    return bh.decide(model, tau, kernel, pvalues)
