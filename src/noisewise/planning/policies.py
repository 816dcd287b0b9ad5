"""Tree policies: which move to try next, at a node whose moves have all been tried."""

import math
from dataclasses import dataclass
from operator import add, sub
from random import Random
from typing import Protocol

from noisewise.errors import number_between
from noisewise.planning.tree import Node, Tree
from noisewise.selection.ocba_rule import ocba_shortfalls


class TreePolicy(Protocol):
    def scores(self, node: Node, tree: Tree) -> list[float]:
        """One for each move. The highest is tried."""


@dataclass(frozen=True, kw_only=True)
class UCT:
    """The highest upper confidence bound (equation 3.26).

    Args:
        weight: w_e, in the units of the rewards. By default it starts at 1 and rises to the largest return seen.
    """

    weight: float | None = None

    def __post_init__(self) -> None:
        if self.weight is not None:
            number_between("weight", self.weight, 0, at_low=True)

    def scores(self, node: Node, tree: Tree) -> list[float]:
        weight = max(1.0, tree.highest, -tree.lowest) if self.weight is None else self.weight
        reach = weight * math.sqrt(2 * math.log(sum(node.counts)))
        return [q + reach / math.sqrt(count) for q, count in zip(node.q, node.counts, strict=True)]


@dataclass(frozen=True, kw_only=True)
class OCBA:
    """The move that is furthest below its share of the optimal computing budget allocation (Algorithm 5).

    Args:
        prior_variance: σ₀². Divided by a move's visits, it is added to the move's sample variance. By default it
            is four times the variance of the returns.
    """

    prior_variance: float | None = None

    def __post_init__(self) -> None:
        if self.prior_variance is not None:
            number_between("prior_variance", self.prior_variance, 0, at_low=True)

    def scores(self, node: Node, tree: Tree) -> list[float]:
        return _shortfalls(node, 4 * tree.variance if self.prior_variance is None else self.prior_variance)


@dataclass(frozen=True, kw_only=True)
class Adaptive:
    """OCBA at the root, where only the final choice counts. Below it, upper bounds on the scale of the returns."""

    prior: float  # σ₀² at the root, as a multiple of the returns' variance. Early values are poor, so it is large.
    weight: float  # of exploration below the root, in standard deviations of the node's returns
    takes_wins: bool
    batch_share: float = 0.0  # the root's shares are worked out again once its visits have grown by this much

    def scores(self, node: Node, tree: Tree) -> list[float]:
        if node is tree.root:
            return self._root_scores(node, tree)
        counts, exact, sqrt = node.counts, node.exact_moves, math.sqrt
        reach = self.weight * sqrt(tree.variance_at(node) * math.log(node.visits))
        if not reach:
            return [-count for count in node.counts]
        if not any(exact):
            return [q + reach / sqrt(counts[move]) for move, q in enumerate(node.q)]
        if self.takes_wins and math.isqrt(node.visits) ** 2 != node.visits:
            # A sure way to the best return ever seen is a win. The rare visits that skip this look for a better one.
            sure = [q if exact[move] else -math.inf for move, q in enumerate(node.q)]
            if max(sure) >= (tree.highest if node.sign > 0 else -tree.lowest):
                return sure
        return [q if exact[move] else q + reach / sqrt(counts[move]) for move, q in enumerate(node.q)]

    def _root_scores(self, root: Node, tree: Tree) -> list[float]:
        if root.visits < tree.targets_until:
            return list(map(sub, tree.targets, root.counts))
        batch = 1 + int(self.batch_share * root.visits)
        shortfalls = _shortfalls(root, self.prior * tree.variance, batch)
        if batch > 1:
            tree.targets, tree.targets_until = list(map(add, shortfalls, root.counts)), root.visits + batch
        return shortfalls


def _shortfalls(node: Node, prior: float, extra: int = 1) -> list[float]:
    counts = node.counts
    variances = [(squares + prior) / counts[move] for move, squares in enumerate(node.squares)]
    return ocba_shortfalls([-q for q in node.q], variances, counts, extra)


def highest(scores: list[float], random: Random) -> int:
    """The index of the highest score, with ties broken at random."""
    top = max(scores)
    if scores.count(top) == 1:
        return scores.index(top)
    return random.choice([index for index, score in enumerate(scores) if score == top])
