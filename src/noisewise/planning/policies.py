"""Tree policies: which move to try next. Each gives a node's moves scores, and the highest is tried."""

from dataclasses import dataclass
from math import inf, isnan, log, nan, sqrt
from typing import TypeAlias

from noisewise.errors import number_between
from noisewise.planning.backups import BELLMAN, MEAN
from noisewise.planning.chance import below
from noisewise.planning.proofs import is_decided, is_exact
from noisewise.planning.sharing import blended_value
from noisewise.planning.tree import Record, Records, Tree, span, variance_at
from noisewise.selection.ocba_rule import fill_shortfalls

BY_UCT, BY_OCBA, BY_ADAPTIVE, BY_SHARED = range(4)
_SCORES, _LOSSES, _VARIANCES, _COUNTS, _TARGETS = range(5)  # the rows of `tree.work`
_RARELY = 8  # an exact move is visited this many times less, which is only to check that it is exact
_PATIENCE = 4  # a move that is not ruled out gets its n-th visit by the node's 4n² for each move
# OCBA takes values to stand still, and two moves that tie would starve one whose early value was far too low.
_EVEN_SHARE = 0.25
_EDGES_PER_VISIT = 32  # a root with more than this works out its shares in batches, to keep a rollout's cost flat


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

    def scores(self, node: Record, tree: Tree) -> list[float]:
        _uct(tree, node, nan if self.weight is None else self.weight)
        return list(tree.work[_SCORES][: node.degree])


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

    def scores(self, node: Record, tree: Tree) -> list[float]:
        _ocba(tree, node, nan if self.prior_variance is None else self.prior_variance, 1, 0.0)
        return list(tree.work[_SCORES][: node.degree])


@dataclass(frozen=True, kw_only=True)
class Adaptive:
    """OCBA at the root, where only the final choice counts. Below it, upper bounds on the scale of the returns."""

    prior: float  # σ₀² at the root, as a multiple of the returns' variance. Early values are poor, so it is large.
    weight: float  # of exploration below the root, in standard deviations of the node's returns


@dataclass(frozen=True, kw_only=True)
class Shared:
    """Upper bounds on values that borrow from the same move elsewhere, so that not every move need be tried."""

    weight: float  # of exploration, in standard deviations of the node's returns


TreePolicy: TypeAlias = UCT | OCBA | Adaptive | Shared


def choose(tree: Tree, node: Record, is_root: bool, policy: int, weight: float, last: int) -> int:
    """The edge to follow. `weight` is the policy's constant, or NaN for its default, and `last` a move's code."""
    facts = tree.facts[0]
    if policy == BY_UCT:
        _uct(tree, node, weight)
    elif policy == BY_OCBA:
        _ocba(tree, node, weight, 1, 0.0)
    elif policy == BY_ADAPTIVE and is_root:
        return _most_starving(tree, node)
    elif facts.backup == MEAN and is_decided(facts, node):
        _least_known(tree, node)
    elif policy == BY_ADAPTIVE:
        _upper_bounds(tree, node, weight)
    else:
        _shared_bounds(tree, node, weight, is_root, last)
    return _highest(facts, tree.work[_SCORES][: node.degree])


def _visits(edge: Record) -> int:
    """Rollouts under way count, so that workers spread out."""
    return int(edge.count + edge.pending)


def _uct(tree: Tree, node: Record, weight: float) -> None:
    facts, edges, scores = tree.facts[0], tree.edges[span(node)], tree.work[_SCORES][: node.degree]
    if isnan(weight):
        weight = max(1.0, facts.highest, -facts.lowest)
    visits = 0
    for edge in edges:
        visits += _visits(edge)
    reach = weight * sqrt(2 * log(visits))
    for slot in range(len(edges)):
        scores[slot] = edges[slot].q + reach / sqrt(_visits(edges[slot]))  # 3.26


def _ocba(tree: Tree, node: Record, prior: float, extra: int, margin: float) -> None:
    """`margin` is added to every gap."""
    edges, work, degree = tree.edges[span(node)], tree.work, node.degree
    if isnan(prior):
        prior = 4 * tree.facts[0].variance
    for slot in range(degree):
        edge = edges[slot]
        work[_LOSSES][slot], work[_COUNTS][slot] = -edge.q, _visits(edge)
        work[_VARIANCES][slot] = (edge.squares + prior) / _visits(edge)
        if is_exact(edge):
            work[_VARIANCES][slot] /= _RARELY**2
    best = 0
    for slot in range(degree):
        if edges[slot].q > edges[best].q:
            best = slot
    work[_LOSSES][best] -= margin
    fill_shortfalls(work[_SCORES][:degree], work[_LOSSES], work[_VARIANCES], work[_COUNTS], extra)  # 3.5 to 3.8


def _most_starving(tree: Tree, root: Record) -> int:
    facts, edges, targets = tree.facts[0], tree.edges[span(root)], tree.work[_TARGETS]
    while facts.batch > 0 and facts.turn > 0:
        facts.turn -= 1
        if _visits(edges[facts.turn]) + 1 <= targets[facts.turn]:
            facts.batch -= 1
            return int(facts.turn)
    batch = root.degree // _EDGES_PER_VISIT
    # Among very many moves, the best one's neighbours all but tie with it, and would take every visit.
    margin = sqrt(facts.variance * root.degree / (root.visits + 1)) if root.drawn else 0.0
    _ocba(tree, root, facts.prior * facts.variance, 1 + batch, margin)
    shortfalls = tree.work[_SCORES][: root.degree]
    least = _EVEN_SHARE * root.visits / root.degree
    for slot in range(root.degree):
        visits = _visits(edges[slot])
        targets[slot] = max(shortfalls[slot] + visits, least)
        if visits + 1 <= least and not is_exact(edges[slot]):
            shortfalls[slot] = root.visits - visits  # more than any other's
    facts.batch, facts.turn = batch, root.degree
    return _highest(facts, shortfalls)


def _reach(facts: Record, node: Record, weight: float) -> float:
    return weight * sqrt(variance_at(facts, node) * log(max(node.visits, 1)))


def _upper_bounds(tree: Tree, node: Record, weight: float) -> None:
    edges, scores = tree.edges[span(node)], tree.work[_SCORES][: node.degree]
    reach = _reach(tree.facts[0], node, weight)
    # A Bellman backup counts an exact move whether or not it is played, so the visits go where they teach something.
    skips_exact = tree.facts[0].backup == BELLMAN and node.visits % _RARELY != 0
    for slot in range(len(edges)):
        edge = edges[slot]
        if skips_exact and is_exact(edge):
            scores[slot] = -inf
        else:
            scores[slot] = min(edge.q + reach / sqrt(_visits(edge)), edge.ceiling) if reach else -float(_visits(edge))


def _shared_bounds(tree: Tree, node: Record, weight: float, is_root: bool, last: int) -> None:
    facts, edges, scores = tree.facts[0], tree.edges[span(node)], tree.work[_SCORES][: node.degree]
    reach = _reach(facts, node, weight)
    for slot in range(len(edges)):
        edge = edges[slot]
        if is_root and edge.ceiling <= node.floor and edge.count > 1:  # nothing more about it can change the choice
            scores[slot] = -inf
        elif _PATIENCE * node.degree * (_visits(edge) + 1) ** 2 <= node.visits and edge.ceiling > node.floor:
            scores[slot] = inf
        elif reach:
            bound = blended_value(tree, node, edge, last) + reach / sqrt(_visits(edge) + 1)
            scores[slot] = min(max(bound, edge.floor), edge.ceiling)
            if edge.pending:
                scores[slot] -= reach * edge.pending / (_visits(edge) + 1)
        else:
            scores[slot] = -_visits(edge)


def _least_known(tree: Tree, node: Record) -> None:
    """A decided node reports its sure value whatever is played, so its visits are free to look for a better one."""
    edges, scores = tree.edges[span(node)], tree.work[_SCORES][: node.degree]
    for slot in range(len(edges)):
        scores[slot] = -_visits(edges[slot]) * (_RARELY if is_exact(edges[slot]) else 1)


def _highest(facts: Record, scores: Records) -> int:
    """The index of the highest score, with ties broken at random."""
    best, ties = 0, 1
    for slot in range(1, len(scores)):
        if scores[slot] > scores[best]:
            best, ties = slot, 1
        elif scores[slot] == scores[best]:
            ties += 1
            if below(facts, ties) == 0:
                best = slot
    return best
