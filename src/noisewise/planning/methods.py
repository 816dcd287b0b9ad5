"""A method is a tree policy and a backup rule."""

from dataclasses import dataclass
from math import nan
from typing import Literal

from noisewise.errors import UsageError, whole_number
from noisewise.planning.backups import BACKUPS
from noisewise.planning.policies import BY_ADAPTIVE, BY_OCBA, BY_SHARED, BY_UCT, OCBA, UCT, Adaptive, Shared, TreePolicy
from noisewise.planning.tree import Record

_MAX_FIRST_VISITS = 1000


@dataclass(frozen=True, kw_only=True)
class Method:
    """A configured tree search. The defaults are the thesis's.

    Args:
        policy: `UCT(...)` or `OCBA(...)`.
        backup: "mixed" for the thesis's rule, "mean" for mean returns, or "bellman" for backups on the empirical model.
        stratify: Whether a node's moves share evenly spread random numbers. It also shows which moves are free of
            chance, so that "mean" and "bellman" can find exact values.
        first_visits: n₀, the times that each move is tried before the policy takes over.
        root_visits: n₀ at the root, if it differs.
        opponent_policy: The tree policy of an opponent who searches, if it differs.
    """

    policy: TreePolicy
    backup: Literal["mixed", "mean", "bellman"] = "mixed"
    stratify: bool = False
    first_visits: int = 2
    root_visits: int | None = None
    opponent_policy: TreePolicy | None = None

    def __post_init__(self) -> None:
        for policy in (self.policy, self.opponent_policy or self.policy):
            if not isinstance(policy, TreePolicy):
                raise UsageError(f"A tree policy is `UCT()` or `OCBA()`, from `noisewise.planning`, not {policy!r}.")
        if self.backup not in BACKUPS:
            raise UsageError(f"`backup` must be one of {list(BACKUPS)}, not {self.backup!r}.")
        for name in ("first_visits",) if self.root_visits is None else ("first_visits", "root_visits"):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), most=_MAX_FIRST_VISITS))


_AUTO = Method(policy=Adaptive(prior=40, weight=1.5), backup="bellman", stratify=True, first_visits=1, root_visits=2)
# A game's tree is too large for its few samples, and Bellman backups would carry their noise up to the root.
_AUTO_FOR_GAMES = Method(policy=Shared(weight=0.55), backup="mean", stratify=True, first_visits=1)
_AUTO_AGAINST_POLICY = Method(policy=Adaptive(prior=200, weight=5), backup="mean", stratify=True, first_visits=4)
_NAMED = {
    "auto": _AUTO,
    "ocba": Method(policy=OCBA(), opponent_policy=UCT()),
    "uct": Method(policy=UCT()),
}


def resolve_method(method: str | Method, *, game: bool, opponent_searches: bool, estimates: bool) -> Method:
    if isinstance(method, Method):
        return method
    if not isinstance(method, str) or method not in _NAMED:
        raise UsageError(f"`method` must be one of {list(_NAMED)} or a `planning.Method(policy=...)`, not {method!r}.")
    if method == "auto" and game and not estimates:
        return _AUTO_FOR_GAMES if opponent_searches else _AUTO_AGAINST_POLICY
    return _NAMED[method]


def configure(facts: Record, method: Method) -> None:
    """Write a method into a tree, as the numbers that compiled code reads."""
    policy = method.policy
    facts.policy, facts.weight = _numbers(policy)
    facts.opponent_policy, facts.opponent_weight = _numbers(method.opponent_policy or policy)
    facts.prior = policy.prior if isinstance(policy, Adaptive) else 0.0
    facts.backup, facts.stratify = BACKUPS.index(method.backup), bool(method.stratify)
    facts.first_visits, facts.root_visits = method.first_visits, method.root_visits or method.first_visits
    facts.widens, facts.shares = isinstance(policy, Adaptive | Shared), isinstance(policy, Shared)


def _numbers(policy: TreePolicy) -> tuple[int, float]:
    if isinstance(policy, OCBA):
        return BY_OCBA, nan if policy.prior_variance is None else policy.prior_variance
    kind = BY_UCT if isinstance(policy, UCT) else BY_ADAPTIVE if isinstance(policy, Adaptive) else BY_SHARED
    return kind, nan if policy.weight is None else policy.weight
