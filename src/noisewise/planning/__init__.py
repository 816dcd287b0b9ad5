"""The parts of `plan`: what a model is, configured methods, and the exact solver."""

from noisewise.planning.exact import Solution, solve
from noisewise.planning.methods import Method
from noisewise.planning.model import ExactModel, Model
from noisewise.planning.policies import OCBA, UCT
from noisewise.planning.result import Move

__all__ = ["OCBA", "UCT", "ExactModel", "Method", "Model", "Move", "Solution", "solve"]
