"""Tic-tac-toe (Li's thesis, section 3.5.2)."""

from functools import cache

from numpy.random import Generator

from noisewise.errors import UsageError
from noisewise.planning.model import Transition

_LINES = ((0, 1, 2), (3, 4, 5), (6, 7, 8), (0, 3, 6), (1, 4, 7), (2, 5, 8), (0, 4, 8), (2, 4, 6))


class TicTacToe:
    """The state is the board, row by row, such as "X...O....". A move is a square from 0 to 8.

    X is player 0 and starts. The reward is 1 when X wins and −1 when O wins.
    """

    start = "." * 9

    def actions(self, board: str) -> tuple[int, ...]:
        return _open_squares(board)

    def player(self, board: str) -> int:
        return 1 - board.count(".") % 2

    def step(self, board: str, square: int, rng: Generator | None = None) -> tuple[str, float]:
        return _mark(board, square)

    def transitions(self, board: str, square: int) -> list[Transition]:
        return [(1.0, *_mark(board, square))]


def _score(board: str) -> float:
    rows = {board[a] + board[b] + board[c] for a, b, c in _LINES}
    return float(("XXX" in rows) - ("OOO" in rows))


@cache
def _open_squares(board: str) -> tuple[int, ...]:
    marks = isinstance(board, str) and len(board) == 9 and set(board) <= set("XO.")
    if not marks or board.count("X") - board.count("O") not in (0, 1):
        raise UsageError(
            f'A board is nine of "X", "O" and ".", with X moving first, such as "X...O....", not {board!r}.'
        )
    return () if _score(board) else tuple(square for square in range(9) if board[square] == ".")


@cache
def _mark(board: str, square: int) -> tuple[str, float]:
    if square not in _open_squares(board):
        raise UsageError(f"Square {square!r} cannot be played on {board!r}. Choose from {_open_squares(board)}.")
    after = board[:square] + "OX"[board.count(".") % 2] + board[square + 1 :]
    return after, _score(after)
