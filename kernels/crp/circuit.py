"""The configurations of a group's children, as a circuit of sums and products over their subsets.

A configuration ties the 2, 4 or 8 children into blocks. Its weight is a factor for each block
times a prior that depends only on its type, the sorted sizes of its blocks. So the configurations
of a set of children and a type sum to

    F(set, type) = Σ g(block) F(set − block, type − size of block)

over the blocks that hold the set's first child. Each F is computed once.
"""

import math
from collections import Counter
from functools import cache
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers


class Circuit(NamedTuple):
    """Subset s is subset ``smaller[s]`` with ``child[s]`` added; the single children come first."""

    members: Integers  # a bit a child; a child's number has a bit an axis, the first axis highest
    smaller: Integers
    child: Integers
    size: Floats
    terms: Integers  # rows (node, subset, rest): node += g(subset) rest; node 0 is the constant 1
    types: Integers  # the node of all children with each type
    blocks: Floats  # the number of blocks of each type
    log_count: Floats  # log of the prior of one configuration of each type, for M = 1, times n!


def _subsets(ndim: int, connected: bool) -> dict[int, tuple[int, int]]:
    """Each admissible block, with a block that has one child fewer and that child."""
    children = range(2**ndim)
    found = {1 << child: (0, child) for child in children}
    for block in (queue := list(found)):
        for child in children:
            touches = any(block >> (child ^ 1 << axis) & 1 for axis in range(ndim))
            if (touches or not connected) and (larger := block | 1 << child) not in found:
                found[larger] = block, child
                queue.append(larger)
    return found


@cache
def circuit(ndim: int, connected: bool = True) -> Circuit:
    """With `connected`, only blocks that hang together through faces, as in the paper."""
    subsets, count = _subsets(ndim, connected), 2**ndim
    index = {block: at for at, block in enumerate(subsets)}
    terms: list[tuple[int, int, int]] = []
    ways = [1]

    @cache
    def nodes(rest: int) -> dict[tuple[int, ...], int]:
        if not rest:
            return {(): 0}
        parts: dict[tuple[int, ...], list[tuple[int, int]]] = {}
        for block in subsets:
            if block & rest == block and block & rest & -rest:
                for sizes, node in nodes(rest ^ block).items():
                    key = tuple(sorted((*sizes, block.bit_count())))
                    parts.setdefault(key, []).append((index[block], node))
        numbers = {}
        for sizes, products in parts.items():
            numbers[sizes] = len(ways)
            terms.extend((len(ways), *product) for product in products)
            ways.append(sum(ways[node] for _, node in products))
        return numbers

    def log_count(sizes: tuple[int, ...], node: int) -> float:
        """The permutations with these cycle lengths, shared among the admissible configurations."""
        symmetries = math.prod(sizes) * math.prod(map(math.factorial, Counter(sizes).values()))
        return math.log(math.factorial(count) / symmetries / ways[node])

    types = nodes(2**count - 1)
    return Circuit(
        np.array(list(subsets)),
        np.array([index.get(smaller, -1) for smaller, _ in subsets.values()]),
        np.array([child for _, child in subsets.values()]),
        np.array([block.bit_count() for block in subsets], float),
        np.array(terms),
        np.array(list(types.values())),
        np.array([len(sizes) for sizes in types], float),
        np.array([log_count(*item) for item in types.items()]),
    )
