"""The one search loop (Algorithms 3, 4 and 6)."""

from random import Random
from typing import Any

from numpy.random import Generator

from noisewise.errors import EvaluationError
from noisewise.planning import model as models
from noisewise.planning.backups import BACKUPS, Step
from noisewise.planning.chance import PERIOD, Chance
from noisewise.planning.methods import Method
from noisewise.planning.model import Model, Policy
from noisewise.planning.policies import highest
from noisewise.planning.simulator import MAX_STEPS, Opponent, Simulator
from noisewise.planning.tree import Node, Tree

_MAX_REVISITS = 32  # a tree policy can circle for ever, so a playout takes over
# A move that seems free of chance is simulated on one visit in this many, and recalled on the rest. In a tree's first
# rollouts, which is when chance from outside `rng` mostly shows, it is simulated far more often.
_RECHECK, _EARLY_RECHECK, _EARLY_ROLLOUTS = 16, 4, 200
_MAX_RETURN = 1e100  # variances must not overflow
# Nodes beyond one for each rollout are paid for by the times that two paths have met. So whole rollouts are recorded
# where states recur, and no time goes into that where they do not.
_FIRST_CREDIT, _CREDIT_PER_MEETING = 100, 3


class Search:
    def __init__(
        self,
        model: Model,
        method: Method,
        source: Generator,
        *,
        discount: float,
        opponent: Opponent,
        rollout_policy: Policy | None,
        max_nodes: int,
    ) -> None:
        self._method, self._back_up = method, BACKUPS[method.backup]
        self._policy, self._opponent_policy = method.policy, method.opponent_policy or method.policy
        self._chance, self._random = Chance(source), Random(int(source.integers(2**63)))
        self._simulator = Simulator(model, discount, opponent, rollout_policy, self._chance.rng, self._random)
        self._whole_rollouts, self._credit = method.backup == "bellman", _FIRST_CREDIT
        self.tree = Tree(max_nodes)

    def start(self, state: Any, horizon: int | None) -> None:
        """Make `state` the root. What the tree knows of it and of the states after it stays."""
        simulator = self._simulator
        models.check_root(simulator.model, state)
        side = models.mover_sign(simulator.model, state)
        if side != simulator.side and simulator.opponent != "search":
            self.tree = Tree(self.tree.max_nodes)  # its values assume that this side follows a policy
        simulator.side, self._horizon = side, horizon
        tree, key = self.tree, (state, horizon)
        tree.make_room(tree.nodes.get(key))
        root = tree.root = tree.nodes.get(key) or tree.add(key, simulator.node(state, horizon))
        tree.targets_until = 0
        self._open(root, self._method.root_visits or self._method.first_visits)

    def rollout(self) -> None:
        tree, method, stamp = self.tree, self._method, self.tree.rollouts
        node, left, revisits = tree.root, self._horizon, 0
        always, period = (_EARLY_RECHECK, _EARLY_RECHECK) if stamp < _EARLY_ROLLOUTS else (0, _RECHECK)
        path: list[Step] = []
        while True:
            node.stamp = stamp
            if not node.counts:
                self._open(node, method.first_visits)
            expanding = bool(node.untried)
            move = node.untried.pop() if expanding else self._choose(node)
            if left is not None:
                left -= 1
            count, links = node.counts[move], node.links[move]
            child: Node | None
            if node.steady[move] and links and count > always and count % period:
                [child] = links
                state, reward = child.state, links[child].reward
            else:
                state, reward, child = self._take(node, move, left, circling=revisits > 0)
            if child is None:
                child = tree.add((state, left), self._simulator.node(state, left)) if tree.has_room() else None
                stop = not self._whole_rollouts or self._credit <= 0
                self._credit -= not stop
            else:
                revisits += child.stamp == stamp
                stop = (expanding and not (method.stratify or self._whole_rollouts)) or revisits > _MAX_REVISITS
                self._credit += _CREDIT_PER_MEETING * expanding
            path.append((node, move, reward, child))
            if stop or child is None or not child.actions or len(path) == MAX_STEPS:
                break
            node = child
        if child:
            child.stamp = stamp
        self._finish(path, 0.0 if child and not child.actions else self._simulator.play_out(state, left))

    def _take(self, node: Node, move: int, left: int | None, *, circling: bool) -> tuple[Any, float, Node | None]:
        """Make a move: the next state, the reward, and the state's node if it has one."""
        count, stratify = node.counts[move], self._method.stratify
        if stratify and not node.steady[move]:
            # The k-th visits of all the node's moves meet the same luck. Within one rollout, no luck may come twice.
            self._chance.seek(self._random.randrange(PERIOD) if circling else node.offset + count)
        state, reward = self._simulator.step(node.state, node.actions[move])
        if stratify and not count:
            node.steady[move] = self.tree.trusts_rng and self._chance.unused()
        try:
            return state, reward, self.tree.nodes.get((state, left))
        except TypeError:
            models.check_state(state)
            raise

    def _open(self, node: Node, visits: int) -> None:
        """Queue each move until it has its first visits, in rounds, so that a small budget sees them all."""
        if not node.counts:
            node.open(self._random.randrange(PERIOD))
        uniform = self._random.random
        order = sorted(range(len(node.actions)), key=lambda _: uniform())  # quicker than `shuffle`
        if (favourite := self._simulator.favourite(node)) is not None:
            order.remove(favourite)
            order.append(favourite)
        if any(node.counts):
            node.untried = [move for done in reversed(range(visits)) for move in order if node.counts[move] <= done]
        else:
            node.untried = order * visits

    def _choose(self, node: Node) -> int:
        counts = node.counts
        if len(counts) == 1:
            return 0
        if not all(counts):  # a first visit was interrupted, or lies earlier on this path
            return counts.index(0)
        policy = self._policy if node.sign == self._simulator.side else self._opponent_policy
        return highest(policy.scores(node, self.tree), self._random)

    def _finish(self, path: list[Step], playout: float) -> None:
        total, discount = playout, self._simulator.discount
        for step in reversed(path):
            total = step[2] + discount * total
        if not abs(total) < _MAX_RETURN:
            raise EvaluationError(f"A rollout's rewards add up to {total:g}. Scale them to below {_MAX_RETURN:g}.")
        self.tree.count_return(total)
        self._back_up(self.tree, path, playout, discount)
