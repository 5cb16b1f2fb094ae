"""Valuation part-way through an origin period, such as annual origins at the end of June.

Ages then run 6, 18, 30 months, and an origin's first age holds the claims of half its exposure only.
"""

import numpy as np

from reserving_engine.arrays import Floats
from reserving_engine.stack import Stack


def cut_to_earned(stack: Stack, share: float) -> Stack:
    """The stack in which the youngest origin stands for its earned part, whose volumes it must hold.

    Dividing the older origins' first age by the share makes the first step the development of claims
    that have happened, without the exposure still to be earned. Every model then treats the youngest
    origin as a smaller one: chain ladder gives `share` of the whole origin's ultimate, and
    Bornhuetter-Ferguson the whole prior times the earned less the developed share.
    """
    if share == 1:
        return stack
    scale = np.ones(stack.shape[1:])
    scale[: stack.diagonal, 0] = 1 / share
    return stack.with_cells(lambda cells: cells * scale, elapsed_share=share)


def at_part_period_ages(developed: Floats, share: float) -> Floats:
    """Shares developed at whole ages `[..., age]`, read off by straight lines at ages `1 - share` earlier."""
    return developed - (1 - share) * np.diff(developed, axis=-1, prepend=0.0)
