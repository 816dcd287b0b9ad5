"""Progressive widening: a node takes on moves, and a move outcomes, only as fast as its visits can judge them."""

from math import gcd, sqrt

from noisewise.planning.chance import PERIOD, below
from noisewise.planning.tree import MAX_CODES, NONE, Record, Records, Tree, add_edge, span, take_edges

_NARROW, _NARROW_ROOT = 32, 100  # up to this many moves are all tried. With shared statistics, up to MAX_CODES are.
_FIRST_ROOM = 8
_VISITS_FOR_ALL = 8  # for each move, after which the root tries them all, in case they are in no order
_REFINED = 256  # among a node's first edges, every other one is a neighbour of the best
_FEW_OUTCOMES = 4
_GOLDEN = (5**0.5 - 1) / 2


def open_node(tree: Tree, number: int, width: int, favourite: int, coded: bool) -> bool:
    """Give a leaf its edges in a random order, after the rollout policy's `favourite`. False if there is no room."""
    facts, node = tree.facts[0], tree.nodes[number]
    narrow = MAX_CODES if facts.shares else _NARROW_ROOT if number == facts.root else _NARROW
    whole = width <= narrow or not facts.widens
    if not take_edges(tree, node, width if whole else _FIRST_ROOM, number == facts.root):
        return False
    node.width, node.offset = width, below(facts, PERIOD)
    if not whole:
        add_edge(tree.edges, node, below(facts, width) if favourite == NONE else favourite, NONE)
        return True
    for _ in range(width):
        add_edge(tree.edges, node, NONE, NONE)
    edges = tree.edges[span(node)]
    for move in range(width):
        slot = below(facts, move + 1)
        edges[move].move = edges[slot].move
        edges[slot].move = move
    for edge in edges:
        if edge.move == favourite:
            edge.move, edges[0].move = edges[0].move, favourite
    if coded:
        for edge in edges:
            edge.code = tree.codes[edge.move] + (0 if node.sign > 0 else len(tree.shared[0]) // 2)
    return True


def widen(tree: Tree, node: Record, is_root: bool) -> None:
    """Add a move if one is due. Solved moves need no more visits, so they do not count."""
    due = 3 + 1.5 * sqrt(node.visits)
    takes_all = is_root and (node.width <= _NARROW_ROOT or node.visits >= _VISITS_FOR_ALL * node.width)
    if node.degree - node.solved >= due and not takes_all:
        return
    if node.degree == node.room and not take_edges(tree, node, min(2 * node.room, node.width), is_root):
        return
    early = tree.edges[span(node)][:_REFINED]
    move = NONE
    if node.degree <= 2:  # the ends are often special, as is ordering nothing
        move = (node.degree - 1) * (node.width - 1)
    elif _FIRST_ROOM <= node.degree < _REFINED and node.degree % 2:
        move = _beside_the_best(early, node.width)
    while move == NONE or _holds(early, move):
        move = _spread_out(node)
    add_edge(tree.edges, node, move, NONE)


def _holds(edges: Records, move: int) -> bool:
    for edge in edges:  # noqa: SIM110 (numba has no generator expressions)
        if edge.move == move:
            return True
    return False


def _spread_out(node: Record) -> int:
    """The next move of an order that covers the list evenly at every length, and in the end wholly."""
    stride = int(_GOLDEN * node.width)
    while gcd(stride, int(node.width)) != 1:
        stride += 1
    node.drawn += 1
    return int((node.offset + stride * int(node.drawn)) % node.width)


def _beside_the_best(edges: Records, width: int) -> int:
    """The middle of the larger gap beside the best move. If the list has no order, that is as good as any move."""
    best = edges[0]
    for edge in edges:
        if edge.count and edge.q > best.q:
            best = edge
    left, right = -1, int(width)
    for edge in edges:
        if left < edge.move < best.move:
            left = edge.move
        elif best.move < edge.move < right:
            right = edge.move
    far = left if best.move - left > right - best.move else right
    if abs(far - best.move) * len(edges) < width:
        for edge in edges:
            # Copies of a move that is best by luck would take the visits that could show a better one.
            if edge.move == far and ((best.q - edge.q) * best.count) ** 2 < best.squares:
                return NONE
    return int((best.move + far + 1) // 2 % width)


def stand_in(links: Records, edge: Record) -> int:
    """An earlier outcome to go on from in place of a new one, or NONE if the move may have another.

    Only a move whose outcomes seldom recur is held back. Those that were once new take turns, as they are a sample of
    what a new one would be.
    """
    if edge.outcomes < _FEW_OUTCOMES + sqrt(edge.count) or 2 * edge.met > edge.count:
        return NONE
    for _ in range(edge.outcomes):
        following = NONE if edge.turn == NONE else links[edge.turn].next
        edge.turn = edge.link if following == NONE else following
        if links[edge.turn].novel:
            return int(links[edge.turn].child)
    return NONE
