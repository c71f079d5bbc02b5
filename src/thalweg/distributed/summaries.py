"""One pass that turns the rows of all the blocks into a few that stand in for them."""

from thalweg.core.summaries import Reduced as Reduced
from thalweg.core.summaries import Summary, merge_parts, stand_in_rows, summarise
from thalweg.distributed.blocks import Blocks
from thalweg.distributed.samples import Block, require_weight


def reduce_rows(blocks: Blocks, *, centre: bool) -> Reduced:
    """A few rows for each part. With `centre`, the mean of all the data is moved to 0."""
    summaries = blocks.map(_summarise).reduce(merge_parts)
    require_weight(len(summaries))
    return stand_in_rows(summaries, centre=centre)


def _summarise(block: Block) -> dict[int, Summary]:
    return summarise(block.X, block.y, block.weights, block.parts)
