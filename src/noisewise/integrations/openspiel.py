"""An OpenSpiel game as a model."""

import reprlib
from collections.abc import Callable, Hashable
from math import floor, inf
from typing import Any

from numpy.random import Generator

from noisewise.errors import UsageError
from noisewise.integrations import import_extra
from noisewise.planning.simulator import MAX_STEPS, Merits

__all__ = ["OpenSpielModel"]

_BATCH = 32  # random numbers drawn at once
_MAX_NUMBERED = 2**17  # distinct moves
_ENDLESS = f"The game had not ended after {MAX_STEPS:,} random moves. Give a `horizon` or a `discount`."
_CHANCE = -1  # pyspiel.PlayerId.CHANCE


class Position:
    """A hashable OpenSpiel state, which is in `spiel`. Its key is made on demand, as a playout never needs one."""

    __slots__ = ("_key", "_make_key", "score", "spiel")

    def __init__(self, spiel: Any, make_key: Callable[[Any], Hashable]) -> None:
        self.spiel, self._make_key = spiel, make_key
        self.score: float = spiel.player_return(0)
        self._key: Hashable = None

    def key(self) -> Hashable:
        if self._key is None:
            self._key = self._make_key(self.spiel), self.spiel.current_player()
        return self._key

    def __hash__(self) -> int:
        return hash(self._key or self.key())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Position) and self.key() == other.key()

    def __repr__(self) -> str:
        return str(self.spiel)


class OpenSpielModel:
    """A turn-based game of perfect information, for one player or for two who are opposed. Dice are rolled in `step`.

    Args:
        game: A game, or a name for `pyspiel.load_game`.
        key: Says which states are the same, by a hashable value. By default only equal histories are, which is right
            for every game. `key=str` searches better, where the printed board holds all that matters for the future.
    """

    def __init__(self, game: Any, *, key: Callable[[Any], Hashable] | None = None) -> None:
        spiel = import_extra("pyspiel", extra="openspiel")
        if isinstance(game, str):
            if game.partition("(")[0] not in spiel.registered_names():
                raise UsageError(f"OpenSpiel has no game {game!r}. See `pyspiel.registered_names()`.")
            game = spiel.load_game(game)
        if not isinstance(game, spiel.Game):
            raise UsageError(f"`game` must be an OpenSpiel game or its name, not {reprlib.repr(game)}.")
        kind, kinds, players = game.get_type(), spiel.GameType, game.num_players()
        opposed = players == 2 and kind.utility in (kinds.Utility.ZERO_SUM, kinds.Utility.CONSTANT_SUM)
        needs = {
            "players who take turns": kind.dynamics == kinds.Dynamics.SEQUENTIAL,
            "perfect information": kind.information == kinds.Information.PERFECT_INFORMATION,
            "one player, or two whose rewards have a constant sum": players == 1 or opposed,
            "dice with listed outcomes": kind.chance_mode != kinds.ChanceMode.SAMPLED_STOCHASTIC,
        }
        if missing := [need for need, met in needs.items() if not met]:
            raise UsageError(f"`plan` cannot play {kind.short_name}. It needs {' and '.join(missing)}.")
        self.game, self._key = game, key or _history
        self._dice = kind.chance_mode != kinds.ChanceMode.DETERMINISTIC
        if (count := game.num_distinct_actions()) <= _MAX_NUMBERED and type(self).playout is OpenSpielModel.playout:
            self._move_numbers, self._play_by_merit = count, self._playout_by_merit

    def state(self, state: Any = None) -> Position:
        """A copy of an OpenSpiel state, to plan from. By default, the start of the game."""
        state = self.game.new_initial_state() if state is None else state.clone()
        if state.is_chance_node():
            raise UsageError("Chance is to move. Apply one of `state.chance_outcomes()` first, and pass that state.")
        return Position(state, self._key)

    def actions(self, state: Position) -> list[int]:
        try:
            actions: list[int] = state.spiel.legal_actions()
        except AttributeError:
            raise UsageError("Wrap the OpenSpiel state first: pass `model.state(state)`.") from None
        return actions

    def player(self, state: Position) -> int:
        return int(state.spiel.current_player())

    def step(self, state: Position, action: int, rng: Generator) -> tuple[Position, float]:
        spiel = state.spiel.child(action)
        while self._dice and spiel.current_player() == _CHANCE:
            _roll(spiel, rng.random())
        after = Position(spiel, self._key)
        return after, after.score - state.score

    def playout(self, state: Position, rng: Generator) -> float:
        """Random moves to the end, on one copy of the state."""
        spiel, dice = state.spiel.clone(), self._dice
        legal_actions, apply_action = spiel.legal_actions, spiel.apply_action
        for _ in range(MAX_STEPS // _BATCH):
            for uniform in rng.random(_BATCH).tolist():
                if dice and spiel.current_player() == _CHANCE:
                    _roll(spiel, uniform)
                elif actions := legal_actions():
                    apply_action(actions[int(uniform * len(actions))])
                else:
                    return float(spiel.player_return(0)) - state.score
        raise UsageError(_ENDLESS)

    def _playout_by_merit(
        self, state: Position, random: Callable[[], float], merits: Merits, greed: float
    ) -> tuple[float, list[int]]:
        """`Simulator.play_out` for a game, on one copy of the state."""
        spiel, codes, count = state.spiel.clone(), [], self._move_numbers
        legal_actions, apply_action, current_player = spiel.legal_actions, spiel.apply_action, spiel.current_player
        for _ in range(MAX_STEPS):
            player = current_player()
            if player >= 0:
                actions = legal_actions()
                if random() < greed:
                    merit, most = merits[player], -inf
                    for other in actions:  # quicker than `max` with a key
                        if merit[other] > most:
                            action, most = other, merit[other]
                else:
                    action = actions[floor(random() * len(actions))]
                apply_action(action)
                codes.append(action + count if player else action)
            elif player == _CHANCE:
                _roll(spiel, random())
            else:
                return spiel.player_return(0) - state.score, codes
        raise UsageError(_ENDLESS)


def _roll(state: Any, uniform: float) -> None:
    for outcome in state.chance_outcomes():
        uniform -= outcome[1]
        if uniform < 0:
            break
    state.apply_action(outcome[0])


def _history(state: Any) -> Hashable:
    return tuple(state.history())
