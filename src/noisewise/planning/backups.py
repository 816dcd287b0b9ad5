"""Backup rules: how a finished rollout changes the values on its path."""

from collections.abc import Callable
from math import exp, sqrt
from typing import TypeAlias

from noisewise.planning.tree import Link, Node, Tree

# A node, the index of its move, the reward, and the node that followed: None if the tree had no room for it.
Step: TypeAlias = tuple[Node, int, float, Node | None]
# Takes the path, the return of the playout from its end, and the discount.
Backup: TypeAlias = Callable[[Tree, list[Step], float, float], None]

_FEW_OUTCOMES = 12


def mixed(tree: Tree, path: list[Step], playout: float, discount: float) -> None:
    """The thesis's mix of the average and the maximum (Algorithm 8)."""
    value, leaf = playout, path[-1][3]
    if leaf:
        leaf.visits += 1
        value = leaf.value = leaf.value + (playout - leaf.value) / leaf.visits  # 3.9
    for node, move, reward, child in reversed(path):
        tree.link(node, move, child, reward)
        tree.record(node, move, reward + discount * value)  # 3.10
        node.q[move] = node.means[move]  # 3.11
        node.visits += 1
        node.average += (node.q[move] - node.average) / node.visits  # 3.12
        best = max([q for q, count in zip(node.q, node.counts, strict=True) if count])
        value = node.value = node.sign * (best + (node.average - best) / (5 * node.visits))  # 3.13


def mean(tree: Tree, path: list[Step], playout: float, discount: float) -> None:
    """A move's value is the mean of the returns that followed it, until it is known exactly."""
    total = playout
    for node, move, reward, child in reversed(path):
        total = reward + discount * total
        links = node.links[move]
        if links is None or child not in links or links[child].reward != reward:
            tree.link(node, move, child, reward)
        estimate = tree.record(node, move, total)
        node.count_return(total)
        if not node.exact_moves[move]:
            node.q[move] = estimate
        if child and child.exact:
            _settle(node, move, reward + discount * child.value)


def bellman(tree: Tree, path: list[Step], playout: float, discount: float) -> None:
    """A move's value is its mean reward plus the present values of the states that it has led to.

    So early, poor play below a move is forgotten, and what one path learns of a state serves every other.
    """
    total = value = playout
    if leaf := path[-1][3]:
        leaf.count_return(playout)
        value = leaf.value = leaf.value if leaf.counts else leaf.average
    for node, move, reward, child in reversed(path):
        total = reward + discount * total
        link = tree.link(node, move, child, reward)
        tree.record(node, move, total)
        node.count_return(total)
        count, links = node.counts[move], node.links[move]
        change = reward + discount * value - node.sign * node.q[move]
        if link and child and links:
            # Other paths change the other outcomes. Looking at them all only now and then keeps the cost flat.
            everyone = len(links) <= _FEW_OUTCOMES or count % len(links) == 0
            change += _refresh(links if everyone else {child: link}, discount)
            link.count += 1
        if not node.exact_moves[move]:
            node.q[move] += node.sign * change / count
        if child and child.exact:
            _settle(node, move, reward + discount * child.value)
        value = node.value = node.sign * _soft_maximum(node, tree)


def _settle(node: Node, move: int, value: float) -> None:
    """A move that is free of chance, and leads to a state of known value, has a known value too."""
    if node.steady[move]:
        node.q[move], node.exact_moves[move] = node.sign * value, True
        if all(node.exact_moves):
            node.exact, node.value = True, node.sign * max(node.q)


def _refresh(links: dict[Node, Link], discount: float) -> float:
    """Bring the outcomes' values up to date, and return the change in their sum over all visits."""
    change = 0.0
    for outcome, link in links.items():
        worth = discount * outcome.value
        change += link.count * (worth - link.value)
        link.value = worth
    return change


def _soft_maximum(node: Node, tree: Tree) -> float:
    """The mean of the moves' values, weighted by visits, in which a move fades as it falls clearly behind the best.

    A plain maximum of noisy values is too high, and a plain mean is too low.
    """
    moves = [move for move in zip(node.q, node.counts, node.exact_moves, strict=True) if move[1]]
    best, best_count, exact = max(moves)
    if exact or len(moves) == 1 or not (variance := tree.variance_at(node)):
        return best
    sharpness = sqrt(max(1.0, node.visits / len(node.counts)) / variance)  # it tends to the plain maximum
    weights = behind = 0.0
    for q, count, _ in moves:
        weight = count * exp((q - best) * sharpness * sqrt(count * best_count / (count + best_count)))
        weights += weight
        behind += weight * (q - best)
    return best + behind / weights


BACKUPS: dict[str, Backup] = {"mixed": mixed, "mean": mean, "bellman": bellman}
