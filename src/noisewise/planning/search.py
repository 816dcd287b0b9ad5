"""The one tree search (Algorithms 3, 4 and 6).

It never calls a model. `resume` runs a rollout until it needs something, and returns a request. A driver answers it
from a model in Python, a compiled one or a worker process, and calls `resume` again.
"""

from noisewise.planning.backups import BELLMAN, MEAN, bellman, mean, mixed
from noisewise.planning.chance import PERIOD, below, seek, unused
from noisewise.planning.policies import BY_SHARED, choose
from noisewise.planning.proofs import check_steadiness
from noisewise.planning.sharing import share
from noisewise.planning.tree import FINAL, INNER, MAX_DEPTH, NONE, Record, Tree, add_node, has_slots
from noisewise.planning.widening import open_node, stand_in, widen

# The requests, and what `resume` takes in answer as `number`, `amount` and `flag`.
IDLE = 0  # Nothing is under way. With `flag`, a rollout begins.
OPEN = 1  # How many moves has the node, what is its sign, and are their codes in `tree.codes`? Also the `favourite`.
STEP = 2  # Make the move. What is the next node, or the kind of the state if it has none, and the reward?
PLAY = 3  # Play out from the node, or from the last state. How many codes, what return, and is another rollout wanted?
END = 4  # The same, at a final state.
OVERFLOW = 5  # The rewards add up to more than MAX_RETURN.

MAX_RETURN = 1e100  # variances must not overflow
_MAX_REVISITS = 32  # a tree policy can circle for ever, so a playout takes over
# A move that seems free of chance is simulated on one visit in this many, and recalled on the rest. In a tree's first
# rollouts, which is when chance from outside `rng` mostly shows, it is simulated far more often.
_RECHECK, _EARLY_RECHECK, _EARLY_ROLLOUTS = 16, 4, 200
# Nodes beyond one for each rollout are paid for by the times that two paths have met. So whole rollouts are recorded
# where states recur, and no time goes into that where they do not.
FIRST_CREDIT, _CREDIT_PER_MEETING = 100, 3


def resume(tree: Tree, which: int, number: int, amount: float, flag: bool, favourite: int) -> tuple[int, int, int, int]:
    """Go on with the rollout in lane `which`. Returns the request, its node and move, and the node just added.

    The move of a playout is the code of the one before it.
    """
    facts, lane, added = tree.facts[0], tree.lanes[which], NONE
    if lane.waiting == STEP:
        added = _arrive(tree, lane, tree.paths[which][lane.depth], number, amount)
    elif lane.waiting == OPEN:
        tree.nodes[lane.node].sign = amount
        lane.stopped = not open_node(tree, int(lane.node), number, favourite, flag)
    else:
        if lane.waiting != IDLE and not _finish(tree, which, number, amount):
            return OVERFLOW, NONE, NONE, NONE
        if not flag:
            lane.waiting = IDLE
            return IDLE, NONE, NONE, NONE
        lane.node, lane.depth, lane.revisits, lane.stopped, lane.stamp = facts.root, 0, 0, False, facts.begun
        lane.code = NONE
        facts.begun += 1
    move = _descend(tree, lane, which)
    return int(lane.waiting), int(lane.node), move, added


def _descend(tree: Tree, lane: Record, which: int) -> int:
    """Follow the tree policy (Algorithm 4) over the moves whose outcome is known, up to the next request."""
    facts = tree.facts[0]
    while not lane.stopped:
        node, step = tree.nodes[lane.node], tree.paths[which][lane.depth]
        node.stamp = lane.stamp
        if node.degree == 0:
            lane.waiting = OPEN
            return NONE
        step.node, step.slot, step.novel = lane.node, _select(tree, lane, node), False
        edge = tree.edges[node.first + step.slot]
        edge.pending, lane.code = edge.pending + 1, edge.code
        if not _is_recalled(facts, edge):
            # The k-th visits of all the node's moves meet the same luck. Within one rollout, no luck may come twice.
            even = facts.stratify and not edge.steady and lane.revisits == 0
            seek(facts, tree.bits[0], node.offset + edge.count + edge.pending if even else below(facts, PERIOD))
            lane.waiting = STEP
            return int(edge.move)
        step.child, step.reward = tree.links[edge.link].child, tree.links[edge.link].reward
        _enter(facts, tree.nodes, lane, step)
    if len(tree.lanes) > 1:  # the generator was last set for another lane
        seek(facts, tree.bits[0], below(facts, PERIOD))
    lane.waiting = END if lane.node != NONE and tree.nodes[lane.node].kind == FINAL else PLAY
    return int(lane.code)


def _select(tree: Tree, lane: Record, node: Record) -> int:
    facts = tree.facts[0]
    is_root, own = lane.node == facts.root, node.sign == facts.side
    policy, weight = (facts.policy, facts.weight) if own else (facts.opponent_policy, facts.opponent_weight)
    if node.degree < node.width and node.cursor >= node.degree:
        widen(tree, node, is_root)
    # First visits go in rounds, so that a small budget sees every move (Algorithm 6).
    rounds = 1 if node.drawn or node.degree < node.width else facts.root_visits if is_root else facts.first_visits
    due = rounds * node.degree
    if policy == BY_SHARED and node.degree == node.width:  # only the rollout policy's move goes first
        due = int(facts.guided)
    lane.expanding = True
    while node.cursor < due:
        done, slot = divmod(node.cursor, int(node.degree))
        node.cursor += 1
        if tree.edges[node.first + slot].count + tree.edges[node.first + slot].pending <= done:
            return int(slot)
    lane.expanding = False
    return 0 if node.degree == 1 else choose(tree, node, is_root, policy, weight, int(lane.code))


def _is_recalled(facts: Record, edge: Record) -> bool:
    if not edge.steady or edge.link == NONE:
        return False
    if not facts.checks_trust:
        return True
    if facts.rollouts < _EARLY_ROLLOUTS:
        return bool(edge.count > _EARLY_RECHECK and edge.count % _EARLY_RECHECK != 0)
    return bool(edge.count % _RECHECK != 0)


def _arrive(tree: Tree, lane: Record, step: Record, child: int, reward: float) -> int:
    """Take the outcome of a move. Returns its node if that is new."""
    facts = tree.facts[0]
    edge = tree.edges[tree.nodes[step.node].first + step.slot]
    if facts.stratify and edge.count == 0:
        edge.steady = facts.trusts_rng and unused(tree.bits[0])
    step.reward, step.child = reward, max(child, NONE)
    check_steadiness(tree, step, edge)
    if child >= 0:
        edge.met += 1
    elif facts.widens:
        step.child = stand_in(tree.links, edge)
    if step.child == NONE and facts.nodes < min(facts.max_nodes, len(tree.nodes)) and has_slots(facts, 1):
        step.child, step.novel = add_node(facts, tree.nodes, child), True
    _enter(facts, tree.nodes, lane, step)
    return int(step.child) if step.novel else NONE


def _enter(facts: Record, nodes: Record, lane: Record, step: Record) -> None:
    """Move to a step's outcome, and say whether the playout starts there."""
    lane.node, lane.depth, lane.stopped = step.child, lane.depth + 1, True
    if step.child == NONE:
        return
    child, whole_rollouts = nodes[step.child], facts.backup == BELLMAN and not facts.estimates
    if step.novel:
        goes_on = whole_rollouts and facts.credit > 0
        facts.credit -= int(goes_on)
    else:
        lane.revisits += int(child.stamp == lane.stamp)
        goes_on = (facts.stratify or whole_rollouts or not lane.expanding) and lane.revisits <= _MAX_REVISITS
        facts.credit += _CREDIT_PER_MEETING * int(lane.expanding)
    child.stamp = lane.stamp
    lane.stopped = not (goes_on and child.kind == INNER and lane.depth < MAX_DEPTH)


def _finish(tree: Tree, which: int, played: int, playout: float) -> bool:
    facts, path, total = tree.facts[0], tree.paths[which][: tree.lanes[which].depth], playout
    for place in range(len(path) - 1, -1, -1):
        step = path[place]
        total = step.reward + facts.discount * total
        tree.edges[tree.nodes[step.node].first + step.slot].pending -= 1
    if not abs(total) < MAX_RETURN:
        return False
    facts.rollouts += 1
    change = total - facts.average
    facts.average += change / facts.rollouts
    facts.variance += (change * (total - facts.average) - facts.variance) / facts.rollouts
    if facts.shares:
        root = tree.nodes[facts.root]
        share(tree, path, played, playout, total - root.average if root.visits else 0.0)
    if facts.backup == BELLMAN:
        bellman(tree, path, playout)
    elif facts.backup == MEAN:
        mean(tree, path, playout)
    else:
        mixed(tree, path, playout)
    return True
