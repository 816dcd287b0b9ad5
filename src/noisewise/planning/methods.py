"""A method is a tree policy and a backup rule."""

from dataclasses import dataclass
from typing import Literal

from noisewise.errors import UsageError, whole_number
from noisewise.planning.backups import BACKUPS
from noisewise.planning.policies import OCBA, UCT, Adaptive, TreePolicy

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
            if not isinstance(policy, UCT | OCBA | Adaptive):
                raise UsageError(f"A tree policy is `UCT()` or `OCBA()`, from `noisewise.planning`, not {policy!r}.")
        if self.backup not in BACKUPS:
            raise UsageError(f"`backup` must be one of {list(BACKUPS)}, not {self.backup!r}.")
        for name in ("first_visits",) if self.root_visits is None else ("first_visits", "root_visits"):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), most=_MAX_FIRST_VISITS))


_AUTO = Method(
    policy=Adaptive(prior=40, weight=1.5, takes_wins=False),
    backup="bellman",
    stratify=True,
    first_visits=1,
    root_visits=2,
)
# A game's tree is too large for its few samples, and Bellman backups would carry their noise up to the root.
_AUTO_FOR_GAMES = Method(
    policy=Adaptive(prior=200, weight=2, takes_wins=True, batch_share=0.03),
    backup="mean",
    stratify=True,
    first_visits=1,
    root_visits=2,
)
# Against an opponent who follows a policy, single first visits and batches at the root were measured to gain nothing.
_AUTO_AGAINST_POLICY = Method(policy=Adaptive(prior=200, weight=2, takes_wins=True), backup="mean", stratify=True)
_NAMED = {
    "auto": _AUTO,
    "ocba": Method(policy=OCBA(), opponent_policy=UCT()),
    "uct": Method(policy=UCT()),
}


def resolve_method(method: str | Method, *, game: bool, opponent_searches: bool = True) -> Method:
    if isinstance(method, Method):
        return method
    if not isinstance(method, str) or method not in _NAMED:
        raise UsageError(f"`method` must be one of {list(_NAMED)} or a `planning.Method(policy=...)`, not {method!r}.")
    if method == "auto" and game:
        return _AUTO_FOR_GAMES if opponent_searches else _AUTO_AGAINST_POLICY
    return _NAMED[method]
