"""Slow, obvious counterparts of the kernels that several test files need."""

import numpy as np


def formula_value(text, weights=None, **values):
    """A formula by Python's own arithmetic. With `weights`, the outcomes are scenarios, and this is the expectation."""

    def mean(scenarios):
        return scenarios if weights is None else np.sum(weights * scenarios)

    functions = {"mean": mean, "min": np.minimum, "max": np.maximum, "exp": np.exp, "log": np.log, "sqrt": np.sqrt}
    with np.errstate(all="ignore"):
        return mean(eval(text.replace("^", "**"), functions | values))


def leaf_of(trees, root, inputs):
    node = root
    while trees.feature[node] >= 0:
        node = trees.left[node] + (0 if inputs[trees.feature[node]] <= trees.threshold[node] else 1)
    return trees.left[node]


def forest_weights(forest, x, z):
    """Each stored row's weight at a point."""
    leaves, weights = forest.leaves, np.zeros(len(forest.leaves.noise))
    for root in forest.trees.roots:
        leaf = leaf_of(forest.trees, root, np.r_[x, z])
        members = leaves.members[leaves.starts[leaf] : leaves.starts[leaf + 1]]
        weights[members] += 1 / len(members) / len(forest.trees.roots)
    return weights


def nearest_bias(inputs, x, u):
    """The mean distance to the 10 nearest rows, of the 256 that are nearest in their covariates."""
    similar = inputs[np.argsort(np.linalg.norm(inputs[:, : len(x)] - x, axis=1), kind="stable")[:256]]
    return np.sort(np.linalg.norm(similar - np.r_[x, u], axis=1))[:10].mean()


def additive_values(additive, wide, factors):
    """`factors` are the decisions, then 1."""
    ramps = [
        np.nan_to_num(np.clip(((np.log(wide[int(k)]) if logged else wide[int(k)]) - low) / (high - low), 0, 1) - center)
        for k, logged, low, high, center in additive.ramps
    ] + [1.0]
    total = sum(
        factors[j] * ramps[a] * ramps[b] * row
        for (_, j, a, b), row in zip(additive.terms, additive.values, strict=True)
    )
    return total + sum(
        factors[j] * additive.effects[first + int(np.nan_to_num(wide[k] + 1))] for _, j, k, first, _ in additive.tables
    )


def member_values(member, inputs, wide, decisions):
    """A committee member's estimate at one point, followed by its draws of the error."""
    extended = np.r_[inputs, 1.0]
    total = sum(extended[i] * extended[j] * row for (i, j), row in zip(member.terms, member.term_values, strict=True))
    if member.additive:
        total = total + additive_values(member.additive, wide, extended[-decisions - 1 :])
    for point, heights in zip(member.inducing_points, member.inducing_values, strict=True):
        total = total + heights * (1 + np.sum((inputs * member.inverse_lengths - point) ** 2) / 4) ** -2
    for slopes, heights in zip(member.unit_slopes, member.unit_values, strict=True):
        total = total + heights * np.sin(np.arctan(slopes @ extended))
    first_leaf = 0
    for tree in member.trees:
        node, leaves = 0, list(np.flatnonzero(tree.feature < 0))
        while tree.feature[node] >= 0:
            node = tree.left[node] + (inputs[tree.feature[node]] > tree.threshold[node])
        total, first_leaf = total + member.leaf_values[first_leaf + leaves.index(node)], first_leaf + len(leaves)
    inverse_link = (lambda s: s, np.exp, lambda s: 1 / (1 + np.exp(-s)))[member.link]
    held = np.clip(total[0], *member.limits)
    slope = (inverse_link(held + 1e-5) - inverse_link(held - 1e-5)) / 2e-5
    return np.r_[inverse_link(held), slope * total[1:]]
