"""The search's memory: nodes that are shared by (state, steps left), within a limit."""

from collections.abc import Hashable
from dataclasses import dataclass
from math import inf
from typing import Any

SLOTS_PER_NODE = 16  # the moves and links that the limit allows, on average
_NO_COUNTS: list[int] = []  # shared by all leaves, and never written to


@dataclass(slots=True)
class Link:
    """One outcome of a move."""

    count: int
    value: float  # the child's discounted value, as it stands in the move's own
    reward: float  # the first one seen


class Node:
    """A state. `value` is player 0's. The lists have one entry for each move, and are for the player who moves."""

    __slots__ = (
        "actions", "average", "counts", "exact", "exact_moves", "links", "means", "offset", "q", "sign", "spread",
        "squares", "stamp", "state", "steady", "untried", "value", "visits",
    )  # fmt: skip

    def __init__(self, state: Any, actions: tuple[Any, ...], sign: int) -> None:
        self.state, self.actions, self.sign = state, actions, sign
        self.visits = 0  # N(x)
        self.value = 0.0  # V̂(x)
        self.average = 0.0  # V̄(x), or the mean return
        self.spread = 0.0  # the sum of the returns' squared deviations
        self.exact = not actions
        self.stamp = -1  # the last rollout that came by
        self.counts = _NO_COUNTS  # N(x, a); empty while this is a leaf

    def open(self, offset: int) -> None:
        """Make room for the moves. Most nodes stay leaves, and never need it."""
        width = len(self.actions)
        self.offset = offset  # into the sequence of stratified random numbers
        self.untried: list[int] = []
        self.q = [0.0] * width  # the estimate of Q(x, a)
        self.means = [0.0] * width  # of the samples
        self.squares = [0.0] * width  # the sum of the samples' squared deviations
        self.steady = [False] * width  # whether the move is free of chance
        self.exact_moves = [False] * width
        self.links: list[dict[Node, Link] | None] = [None] * width
        self.counts = [0] * width

    def count_return(self, total: float) -> None:
        visits = self.visits = self.visits + 1
        change = total - self.average
        average = self.average = self.average + change / visits
        self.spread += change * (total - average)

    def children(self) -> list["Node"]:
        return [child for links in self.links if links for child in links] if self.counts else []


class Tree:
    """The nodes, and what the rollouts have shown of the rewards' scale."""

    def __init__(self, max_nodes: int) -> None:
        self.nodes: dict[Hashable, Node] = {}
        self.max_nodes, self.max_slots = max_nodes, SLOTS_PER_NODE * max_nodes
        self.slots = 0
        self.root = Node(None, (), 1)
        self.targets: list[float] = []  # the visits that the root's moves are due...
        self.targets_until = 0  # ...by the time that it has this many
        self.rollouts = 0
        self.highest, self.lowest = -inf, inf  # of all samples of Q values, for player 0
        self.trusts_rng = True  # that a step which draws nothing from `rng` is free of chance
        self.variance = 0.0  # of the returns from the root
        self._mean = 0.0

    def has_room(self) -> bool:
        return len(self.nodes) < self.max_nodes and self.slots < self.max_slots

    def add(self, key: Hashable, node: Node) -> Node:
        self.nodes[key] = node
        self.slots += len(node.actions)
        return node

    def link(self, node: Node, move: int, child: Node | None, reward: float) -> Link | None:
        """The link from a move to one of its outcomes, if the tree has it or has room for it."""
        if child is None:
            return None
        links = node.links[move]
        if links is None:
            links = node.links[move] = {}
        link = links.get(child)
        if link is None and self.slots < self.max_slots:
            link = links[child] = Link(0, 0.0, reward)
            self.slots += 1
        if node.steady[move] and links and (len(links) > 1 or link is None or link.reward != reward):
            self._distrust_rng()
        return link

    def _distrust_rng(self) -> None:
        """The model has some other source of chance, so only final states have known values."""
        self.trusts_rng = False
        for node in self.nodes.values():
            if node.counts:
                node.exact = False
                node.steady, node.exact_moves = [False] * len(node.counts), [False] * len(node.counts)

    def record(self, node: Node, move: int, sample: float) -> float:
        """Add a sample of a move's value for player 0 to the move's mean and variance, and give the new mean."""
        if sample > self.highest:
            self.highest = sample
        if sample < self.lowest:
            self.lowest = sample
        sample *= node.sign
        counts, means = node.counts, node.means
        count = counts[move] = counts[move] + 1
        change = sample - means[move]
        mean = means[move] = means[move] + change / count
        node.squares[move] += change * (sample - mean)
        return mean

    def variance_at(self, node: Node) -> float:
        """The variance of the returns from a node. The root's stands in for it while the node has few."""
        return (node.spread + 2 * self.variance) / (node.visits + 1)

    def count_return(self, total: float) -> None:
        self.rollouts += 1
        change = total - self._mean
        self._mean += change / self.rollouts
        self.variance += (change * (total - self._mean) - self.variance) / self.rollouts

    def make_room(self, root: Node | None) -> None:
        """Shrink to half of the limit. What stays is nearest to `root` or, if that is new, was last visited."""
        if 2 * len(self.nodes) <= self.max_nodes and 2 * self.slots <= self.max_slots:
            return
        queue = [root] if root else sorted(self.nodes.values(), key=lambda node: -node.stamp)
        kept: set[Node] = set()
        self.slots = 0
        for node in queue:
            if 2 * len(kept) >= self.max_nodes or 2 * self.slots >= self.max_slots:
                break
            if node not in kept:
                kept.add(node)
                children = node.children()
                self.slots += len(node.actions) + len(children)
                if root:
                    queue += children
        self.nodes = {key: node for key, node in self.nodes.items() if node in kept}
        for node in kept:
            for move, links in enumerate(node.links if node.counts else ()):
                if links:  # a move keeps the value that it got from a dropped child
                    node.links[move] = {child: link for child, link in links.items() if child in kept}
