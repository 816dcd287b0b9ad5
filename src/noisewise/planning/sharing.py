"""What a rollout says of every move in it, wherever in the tree that move is legal.

A node's move is credited with each rollout in which its player made it later (all moves as first), and each move has
one merit for the whole tree, which starts new nodes off and guides the playouts.
"""

from noisewise.planning.tree import NONE, Record, Records, Tree, span

MERIT, _WEIGHT, _STAMP, _PLACE = range(4)  # the rows of `tree.shared`
_MERIT_DOUBT = 5.0  # a merit starts as this many rollouts that gained nothing
_MEMORY = 200.0  # the rollouts that a merit reflects, as the game moves on
_MERIT_WORTH = 10.0  # in rollouts through the node itself
_HALVING_STEPS = 20.0  # a move that was made this much later counts half
_MOST_WORTH = 50.0  # in visits of the move: however much is shared, it stays biased


def share(tree: Tree, path: Records, played: int, playout: float, gain: float) -> None:
    """The playout's moves are the first `played` of `tree.codes`. `gain` is how far the rollout beat the mean."""
    facts, shared = tree.facts[0], tree.shared
    for place in range(played - 1, -1, -1):
        _note(facts, shared, tree.codes[place], len(path) + place, gain)
    total = playout
    for place in range(len(path) - 1, -1, -1):
        step = path[place]
        node, total = tree.nodes[step.node], step.reward + facts.discount * total
        edges = tree.edges[span(node)]
        if edges[step.slot].code == NONE:
            continue
        _note(facts, shared, edges[step.slot].code, place, gain)
        for edge in edges:
            if shared[_STAMP, edge.code] == facts.rollouts:
                weight = _HALVING_STEPS / (_HALVING_STEPS + shared[_PLACE, edge.code] - place)
                edge.later_weight += weight
                edge.later_sum += weight * node.sign * total


def _note(facts: Record, shared: Records, code: int, place: int, gain: float) -> None:
    if shared[_STAMP, code] != facts.rollouts:
        own_gain = gain if 2 * code < shared.shape[1] else -gain  # player 1's codes are the upper half
        shared[_WEIGHT, code] = min(shared[_WEIGHT, code] + 1, _MEMORY)
        shared[MERIT, code] += (own_gain - shared[MERIT, code]) / (shared[_WEIGHT, code] + _MERIT_DOUBT)
    shared[_STAMP, code], shared[_PLACE, code] = facts.rollouts, place


def blended_value(shared: Records, node: Record, edge: Record) -> float:
    """A move's value, which starts from what is shared and tends to the move's own mean."""
    guess = node.sign * node.average + (0.0 if edge.code == NONE else shared[MERIT, edge.code])
    evidence, borrowed = edge.later_weight + _MERIT_WORTH, edge.later_sum + _MERIT_WORTH * guess
    # Their mean counts as evidence / (1 + evidence / _MOST_WORTH) visits. Multiplied out, that takes one division.
    own = edge.count * (1 + evidence * (1 / _MOST_WORTH))
    value: float = (borrowed + own * edge.q) / (evidence + own)
    return value
