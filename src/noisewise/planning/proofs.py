"""Proved bounds on values, which moves that are free of chance carry up from the final states."""

from math import inf

from noisewise.planning.tree import FINAL, NONE, Record, Tree, span


def is_exact(item: Record) -> bool:
    """Of a node or an edge."""
    return bool(item.floor == item.ceiling)


def is_decided(facts: Record, node: Record) -> bool:
    """Whether the player has a sure way to the most that can be had here, or to the best return ever seen."""
    best_seen = facts.highest if node.sign > 0 else -facts.lowest
    return bool(node.floor >= node.ceiling or node.floor >= best_seen > -inf)


def prove(tree: Tree, step: Record, node: Record, edge: Record) -> None:
    """Pass the bounds of a step's outcome to its move, and from the move to its node."""
    if not edge.steady or step.child == NONE or is_exact(edge):
        return
    child, discount = tree.nodes[step.child], tree.facts[0].discount
    low, high = (child.floor, child.ceiling) if child.sign == node.sign else (-child.ceiling, -child.floor)
    floor = node.sign * step.reward + (discount * low if discount else 0.0)
    ceiling = node.sign * step.reward + (discount * high if discount else 0.0)
    if floor > edge.floor:
        edge.floor = floor
        node.floor = max(node.floor, floor)
    if ceiling < edge.ceiling:
        edge.ceiling = ceiling
        if node.degree == node.width:
            node.ceiling = -inf
            for other in tree.edges[span(node)]:
                node.ceiling = max(node.ceiling, other.ceiling)
    if is_exact(edge):
        edge.q = edge.floor
        node.solved += 1


def check_steadiness(tree: Tree, step: Record, edge: Record) -> None:
    """If a move that drew nothing from `rng` has had two results, only final states have known values."""
    if not edge.steady or edge.link == NONE:
        return
    facts, link = tree.facts[0], tree.links[edge.link]
    if link.child != step.child or link.reward != step.reward:
        facts.trusts_rng = False
        for node in tree.nodes[: facts.nodes]:
            if node.kind != FINAL:
                node.floor, node.ceiling, node.solved = -inf, inf, 0
        for other in tree.edges[: facts.edges]:
            other.floor, other.ceiling, other.steady = -inf, inf, False
