"""Ready-made models for `plan` and `planning.solve`."""

from noisewise.problems.inventory import Inventory
from noisewise.problems.tic_tac_toe import TicTacToe

__all__ = ["Inventory", "TicTacToe"]
