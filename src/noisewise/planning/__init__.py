"""The parts of `plan`: what a model is, and the exact solver."""

from noisewise.planning.exact import Solution, solve
from noisewise.planning.model import ExactModel, Model

__all__ = ["ExactModel", "Model", "Solution", "solve"]
