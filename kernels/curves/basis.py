"""Orthonormal piecewise polynomials on any points (Alpert, 1993).

The points are split in two, again and again. Each split has the functions that are polynomials on
both parts and orthogonal to the polynomials on the whole. So there is no boundary rule, and neither
the number of points nor their spacing matters.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bayeslet.kernels.arrays import Floats, Integers

_SPLIT = 0.3, 0.7  # the first part's share of the points


class Tree(NamedTuple):
    """Nodes go from the widest to the narrowest. Node 0 has the polynomials on all points."""

    functions: sparse.csr_array  # (coefficient, point)
    node: Integers  # of each coefficient
    parent: Integers  # of each node
    width: Floats  # of each node: its points over the order; node 0 counts double


class _Node(NamedTuple):
    size: int
    start: int
    functions: Floats  # (point, function)
    parent: tuple[int, int]  # its start and size


def _grow(
    x: Floats,
    own: slice,
    order: int,
    rng: np.random.Generator,
    nodes: list[_Node],
    parent: tuple[int, int],
) -> Floats:
    """Append the nodes of these points; return their orthonormal polynomials."""
    size = own.stop - own.start
    if size <= order:
        return np.eye(size)
    cut = own.start + int(np.clip(round(size * rng.uniform(*_SPLIT)), 1, size - 1))
    left = _grow(x, slice(own.start, cut), order, rng, nodes, (own.start, size))
    right = _grow(x, slice(cut, own.stop), order, rng, nodes, (own.start, size))
    parts = np.zeros((size, left.shape[1] + right.shape[1]))
    parts[: len(left), : left.shape[1]] = left
    parts[len(left) :, left.shape[1] :] = right
    powers = np.vander((x[own] - x[own].mean()) / np.ptp(x[own]), order, increasing=True)
    rotated = parts @ np.linalg.qr(parts.T @ powers, mode="complete")[0]
    nodes.append(_Node(size, own.start, rotated[:, order:], parent))
    return rotated[:, :order]


def random_tree(x: Floats, order: int, rng: np.random.Generator) -> Tree:
    """`x` rises, and has more than `order` points; the polynomials have degrees below `order`."""
    nodes: list[_Node] = []
    root = 0, 2 * x.size
    polynomials = _grow(x, slice(0, x.size), order, rng, nodes, root)
    nodes.append(_Node(2 * x.size, 0, polynomials, root))
    nodes.sort(key=lambda node: (-node.size, node.start))
    number = {(node.start, node.size): k for k, node in enumerate(nodes)}
    rows = [(node.start, function) for node in nodes for function in node.functions.T]
    values = np.concatenate([function for _, function in rows])
    points = np.concatenate([start + np.arange(function.size) for start, function in rows])
    edges = np.cumsum([0, *(function.size for _, function in rows)])
    return Tree(
        sparse.csr_array((values, points, edges), shape=(x.size, x.size)),
        np.repeat(np.arange(len(nodes)), [node.functions.shape[1] for node in nodes]),
        np.array([number[node.parent] for node in nodes]),
        np.array([node.size / order for node in nodes]),
    )
