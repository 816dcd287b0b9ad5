"""Backup rules: how a finished rollout changes the values on its path, given the return of the playout from its end."""

from math import exp, inf, sqrt

from noisewise.planning.proofs import is_decided, is_exact, prove
from noisewise.planning.tree import NONE, Record, Records, Tree, count_return, link_of, record, span, variance_at

BACKUPS = ("mixed", "mean", "bellman")
MIXED, MEAN, BELLMAN = range(3)
_LOOKS_PER_VISIT = 32  # more outcomes or moves than this are looked at only now and then, to keep the cost flat
_ESTIMATE_WORTH = 16  # the user's estimate counts as this many samples of a move with chance


def mixed(tree: Tree, path: Records, playout: float) -> None:
    """The thesis's mix of the average and the maximum (Algorithm 8)."""
    facts, value = tree.facts[0], playout
    for place in range(len(path) - 1, -1, -1):
        step = path[place]
        node = tree.nodes[step.node]
        edge = tree.edges[node.first + step.slot]
        link_of(tree, step, edge)
        if place == len(path) - 1 and step.child != NONE:
            leaf = tree.nodes[step.child]
            leaf.visits += 1
            value = leaf.value = leaf.value + (playout - leaf.value) / leaf.visits  # 3.9
        record(facts, node, edge, step.reward + facts.discount * value)  # 3.10
        edge.q = edge.average  # 3.11
        node.visits += 1
        node.average += (edge.q - node.average) / node.visits  # 3.12
        best = _best_tried(tree.edges[span(node)]).q
        value = node.value = node.sign * (best + (node.average - best) / (5 * node.visits))  # 3.13


def mean(tree: Tree, path: Records, playout: float) -> None:
    """A move's value is the mean of the returns that followed it, within what is proved."""
    facts, total = tree.facts[0], playout
    for place in range(len(path) - 1, -1, -1):
        step = path[place]
        node = tree.nodes[step.node]
        edge = tree.edges[node.first + step.slot]
        link_of(tree, step, edge)
        if place == len(path) - 1 and step.child != NONE:
            count_return(tree.nodes[step.child], playout)
        total = step.reward + facts.discount * total
        record(facts, node, edge, total)
        prove(tree, step, node, edge)
        edge.q = min(max(edge.average, edge.floor), edge.ceiling)
        if is_decided(facts, node):
            total = node.sign * node.floor
        count_return(node, total)


def bellman(tree: Tree, path: Records, playout: float) -> None:
    """A move's value is its mean reward plus the present values of the states that it has led to.

    So early, poor play below a move is forgotten, and what one path learns of a state serves every other.
    """
    facts, total, value = tree.facts[0], playout, playout
    for place in range(len(path) - 1, -1, -1):
        step = path[place]
        node = tree.nodes[step.node]
        edge = tree.edges[node.first + step.slot]
        link = link_of(tree, step, edge)
        if place == len(path) - 1 and step.child != NONE:
            value = _value_of_leaf(tree.nodes[step.child], playout)
        total = step.reward + facts.discount * total
        record(facts, node, edge, total)
        count_return(node, total)
        change = step.reward + facts.discount * value - node.sign * edge.q
        if link != NONE:
            change += _refresh(tree, edge, link)
            tree.links[link].count += 1
        if not is_exact(edge):
            edge.q += node.sign * change / edge.count
        prove(tree, step, node, edge)
        # The moves that are not played take turns to catch up with their outcomes, or early values would bury them.
        other = tree.edges[node.first + node.visits % node.degree]
        if other.link != NONE and not is_exact(other):
            other.q += node.sign * _refresh(tree, other, int(other.link)) / other.count
        if is_exact(node):
            node.value = node.sign * node.floor
        elif node.visits % (1 + node.degree // _LOOKS_PER_VISIT) == 0:
            edges = tree.edges[span(node)]
            best = _with_estimate(node, edges) if facts.estimates else _soft_maximum(facts, node, edges)
            node.value = node.sign * best
        value = node.value


def _value_of_leaf(leaf: Record, playout: float) -> float:
    count_return(leaf, playout)
    leaf.playouts += 1
    leaf.estimate += (playout - leaf.estimate) / leaf.playouts
    if leaf.degree == 0:
        leaf.value = leaf.estimate
    return float(leaf.value)


def _refresh(tree: Tree, edge: Record, taken: int) -> float:
    """Bring the outcomes' values up to date, and return the change in their sum over all visits."""
    edge.stale += 1
    everyone = edge.stale * _LOOKS_PER_VISIT >= edge.outcomes  # other paths change the other outcomes
    if everyone:
        edge.stale = 0
    change, number = 0.0, edge.link if everyone else taken
    while number != NONE:
        link = tree.links[number]
        worth = tree.facts[0].discount * tree.nodes[link.child].value
        change += link.count * (worth - link.value)
        link.value = worth
        number = link.next if everyone else NONE
    return change


def _best_tried(edges: Records) -> Record:
    best, highest = edges[0], -inf
    for edge in edges:
        if edge.count and (edge.q > highest or (edge.q == highest and edge.count > best.count)):
            best, highest = edge, edge.q
    return best


def _soft_maximum(facts: Record, node: Record, edges: Records) -> float:
    """The mean of the moves' values, weighted by visits, in which a move fades as it falls clearly behind the best.

    A plain maximum of noisy values is too high, and a plain mean is too low.
    """
    best, variance = _best_tried(edges), variance_at(facts, node)
    if is_exact(best) or variance <= 0:
        return float(best.q)
    sharpness = sqrt(max(1.0, node.visits / len(edges)) / variance)  # it tends to the plain maximum
    weights = behind = 0.0
    for edge in edges:
        if edge.count and not is_exact(edge):
            gap, pairs = edge.q - best.q, float(edge.count) * best.count / (edge.count + best.count)
            weight = edge.count * exp(gap * sharpness * sqrt(pairs))
            weights += weight
            behind += weight * gap
    return float(max(best.q + behind / weights, node.floor))


def _with_estimate(node: Record, edges: Records) -> float:
    """The user's estimate stands until the moves have been tried, and gives way as the best one's samples mount."""
    best = _best_tried(edges)
    if node.playouts == 0:
        return float(best.q)
    estimate = node.sign * node.estimate
    trust = 1.0 if best.steady else best.count / (best.count + _ESTIMATE_WORTH)
    if best.q < estimate and (edges[len(edges) - 1].count == 0 or node.degree < node.width):
        trust *= node.visits / (node.visits + _ESTIMATE_WORTH * node.width) if node.degree < node.width else 0.0
    return float(estimate + trust * (best.q - estimate))
