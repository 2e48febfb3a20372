"""The posterior of the children of many groups at once (Li and Ghosal, eqs 9–14, corrected).

Children z are centred and have unit noise. With ρ the prior variance of a child's offset ξ and
λ = ρ / (1 + ρ), a configuration of k blocks has the weight

    prior · (1 + ρ)^(−(k − 1)/2) · Π exp(−λ · sum of squares within the block / 2)

Given it, ξ has λ times the block means as its mean, and the variance λ (1/|block| − 1/n).
Arrays of children are indexed (child, group). Loops run over `LANES` groups at a time.
"""

import math
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.decorators import kernel, routine
from bayeslet.kernels.crp.circuit import Circuit
from bayeslet.kernels.special.elementary import exp, log

LANES = 32


class Work(NamedTuple):
    """Each array is indexed (subset or node, lane)."""

    mean: Floats
    squares: Floats
    factor: Floats  # g
    chance: Floats  # the posterior probability that the subset is a block
    forward: Floats  # F
    backward: Floats
    type_weight: Floats
    total: Floats


@kernel
def _new_work(circuit: Circuit, children: int, m: float, rho: float) -> Work:
    by_subset = np.empty((4, circuit.size.size, LANES))
    by_node = np.ones((2, circuit.terms[-1, 0] + 1, LANES))
    rising = math.lgamma(m + children) - math.lgamma(m + 1.0)
    weight = np.empty(circuit.types.size)
    for t in range(weight.size):
        per_block = math.log(m) - 0.5 * math.log1p(rho)
        weight[t] = math.exp(circuit.log_count[t] + (circuit.blocks[t] - 1.0) * per_block - rising)
    return Work(
        by_subset[0],
        by_subset[1],
        by_subset[2],
        by_subset[3],
        by_node[0],
        by_node[1],
        weight,
        np.empty(LANES),
    )


@routine
def _sum_configurations(
    circuit: Circuit, z: Floats, start: int, shrinkage: float, work: Work
) -> int:
    """Fill in the forward half of `work` for the groups from `start`; count those that exist."""
    mean, squares, factor, _, forward, _, type_weight, total = work
    lanes = min(LANES, z.shape[1] - start)
    for s in range(z.shape[0]):
        for i in range(LANES):
            mean[s, i], squares[s, i], factor[s, i] = z[s, start + min(i, lanes - 1)], 0.0, 1.0
    for s in range(z.shape[0], circuit.size.size):
        smaller, child, share = circuit.smaller[s], circuit.child[s], 1.0 / circuit.size[s]
        for i in range(LANES):
            total[i] = mean[child, i] - mean[smaller, i]
        for i in range(LANES):
            mean[s, i] = mean[smaller, i] + share * total[i]
        for i in range(LANES):
            squares[s, i] = squares[smaller, i] + (1.0 - share) * total[i] ** 2
        for i in range(LANES):
            factor[s, i] = exp(-0.5 * shrinkage * squares[s, i])
    for node in range(1, forward.shape[0]):
        for i in range(LANES):
            forward[node, i] = 0.0
    for t in range(circuit.terms.shape[0]):
        node, subset, rest = circuit.terms[t, 0], circuit.terms[t, 1], circuit.terms[t, 2]
        for i in range(LANES):
            forward[node, i] += factor[subset, i] * forward[rest, i]
    for i in range(LANES):
        total[i] = 0.0
    for t in range(circuit.types.size):
        node, weight = circuit.types[t], type_weight[t]
        for i in range(LANES):
            total[i] += weight * forward[node, i]
    return lanes


@routine
def _block_chances(circuit: Circuit, work: Work) -> None:
    """Run the circuit backwards: a block's probability is g ∂(log total)/∂g."""
    _, _, factor, chance, forward, backward, type_weight, total = work
    for node in range(backward.shape[0]):
        for i in range(LANES):
            backward[node, i] = 0.0
    for s in range(chance.shape[0]):
        for i in range(LANES):
            chance[s, i] = 0.0
    for t in range(circuit.types.size):
        node, weight = circuit.types[t], type_weight[t]
        for i in range(LANES):
            backward[node, i] = weight / total[i]
    for t in range(circuit.terms.shape[0] - 1, -1, -1):
        node, subset, rest = circuit.terms[t, 0], circuit.terms[t, 1], circuit.terms[t, 2]
        for i in range(LANES):
            flow = backward[node, i] * factor[subset, i]
            chance[subset, i] += flow * forward[rest, i]
            backward[rest, i] += flow


@kernel
def log_evidence(circuit: Circuit, z: Floats, m: float, rho: float) -> tuple[float, Floats]:
    """The log density of all groups' children given their sums, and its gradient in M and ρ."""
    children, groups, lost = z.shape[0], z.shape[1], 1.0 / (1.0 + rho)
    work, value, blocks, within = _new_work(circuit, children, m, rho), 0.0, 0.0, 0.0
    for start in range(0, groups, LANES):
        lanes = _sum_configurations(circuit, z, start, rho * lost, work)
        _block_chances(circuit, work)
        for i in range(lanes):
            value += log(work.total[i])
        for s in range(circuit.size.size):
            for i in range(lanes):
                blocks += work.chance[s, i]
                within += work.chance[s, i] * work.squares[s, i]
    squares, rising = 0.0, 0.0
    for child in range(children):
        rising += 1.0 / (m + child)
        for i in range(groups):
            squares += z[child, i] ** 2
    value -= 0.5 * (lost * squares + groups * (children - 1) * math.log(2 * math.pi))
    by_rho = 0.5 * lost * (lost * (squares - within) - (blocks - groups))
    return value, np.array([blocks / m - groups * rising, by_rho])


@kernel
def moments(circuit: Circuit, z: Floats, m: float, rho: float) -> Floats:
    """E[ξ − z] and E[(ξ − z)²], indexed (moment, child, group)."""
    children, shrinkage, lost = z.shape[0], rho / (1.0 + rho), 1.0 / (1.0 + rho)
    work, out = _new_work(circuit, children, m, rho), np.empty((2, children, z.shape[1]))
    for start in range(0, z.shape[1], LANES):
        lanes = _sum_configurations(circuit, z, start, shrinkage, work)
        _block_chances(circuit, work)
        for child in range(children):
            first, second = work.forward[1], work.forward[2]  # the circuit is done with
            for i in range(LANES):
                first[i] = second[i] = 0.0
            for s in range(circuit.size.size):
                if circuit.members[s] >> child & 1:
                    variance = shrinkage * (1.0 / circuit.size[s] - 1.0 / children)
                    for i in range(LANES):
                        error = work.mean[s, i] - work.mean[child, i] - lost * work.mean[s, i]
                        first[i] += work.chance[s, i] * error
                        second[i] += work.chance[s, i] * (error * error + variance)
            for i in range(lanes):
                out[0, child, start + i], out[1, child, start + i] = first[i], second[i]
    return out


@kernel
def ties(circuit: Circuit, z: Floats, m: float, rho: float, bit: int) -> Floats:
    """The probability that each child is tied with the one whose number differs in `bit`."""
    work, out = _new_work(circuit, z.shape[0], m, rho), np.zeros(z.shape)
    for start in range(0, z.shape[1], LANES):
        lanes = _sum_configurations(circuit, z, start, rho / (1.0 + rho), work)
        _block_chances(circuit, work)
        for child, s in np.ndindex(z.shape[0], circuit.size.size):
            if circuit.members[s] >> child & circuit.members[s] >> (child ^ bit) & 1:
                for i in range(lanes):
                    out[child, start + i] += work.chance[s, i]
    return out


@kernel
def draw(circuit: Circuit, z: Floats, m: float, rho: float, rng: np.random.Generator) -> Floats:
    """One draw of ξ − z, indexed (1, child, group)."""
    children, shrinkage = z.shape[0], rho / (1.0 + rho)
    work, out = _new_work(circuit, children, m, rho), np.empty((1, children, z.shape[1]))
    first_term = np.zeros(work.forward.shape[0] + 1, np.int64)
    for t in range(circuit.terms.shape[0]):
        first_term[circuit.terms[t, 0] + 1] = t + 1
    for start in range(0, z.shape[1], LANES):
        for i in range(_sum_configurations(circuit, z, start, shrinkage, work)):
            mark, node, noise = rng.random() * work.total[i], 0, 0.0
            for t in range(circuit.types.size):
                if mark >= 0:
                    node = circuit.types[t]
                    mark -= work.type_weight[t] * work.forward[node, i]
            while node:
                mark, subset, rest = rng.random() * work.forward[node, i], 0, 0
                for t in range(first_term[node], first_term[node + 1]):
                    if mark >= 0:
                        subset, rest = circuit.terms[t, 1], circuit.terms[t, 2]
                        mark -= work.factor[subset, i] * work.forward[rest, i]
                offset = math.sqrt(shrinkage / circuit.size[subset]) * rng.standard_normal()
                node, noise = rest, noise + offset * circuit.size[subset] / children
                for child in range(children):
                    if circuit.members[subset] >> child & 1:
                        out[0, child, start + i] = shrinkage * work.mean[subset, i] + offset
            for child in range(children):
                out[0, child, start + i] -= noise + z[child, start + i]
    return out
