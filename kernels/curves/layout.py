"""A tree's coefficients as the updates see them."""

from typing import NamedTuple

from bayeslet.kernels.arrays import Floats, Integers


class Layout(NamedTuple):
    """The first `coarse` coefficients are those in which the curves' own deviations show.

    There the deviations have a full covariance, and the effects are Gaussian. In the fine ones the
    deviations are independent, and an effect's nodes are active or zero.
    """

    coarse: int
    node: Integers  # of each coefficient
    level: Integers  # of each coefficient, from 0, the finest
    reference: Floats  # by level: the residual variance of least squares
    parent: Integers  # of each node
    height: Floats  # of each node: the log of its width, from a typical one
    seed: Floats  # each node's chance of being active if its parent is not
    shape: Floats  # the residual covariance of least squares in the coarse coefficients
