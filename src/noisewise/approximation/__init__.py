"""Stochastic approximation: the recursion θ ← θ + a·(h(θ) + noise), and what is built on it."""

from noisewise.approximation.identification import PredictionError, Track
from noisewise.approximation.ode import Stability, check_stability
from noisewise.approximation.qlearning.from_model import q_learning
from noisewise.approximation.qlearning.learner import QLearner
from noisewise.approximation.qlearning.replay import q_learning_from_log
from noisewise.approximation.qlearning.result import QValues
from noisewise.approximation.recursion import Recursion
from noisewise.approximation.rootfinding.base import RootEstimate
from noisewise.approximation.rootfinding.finder import RootFinder
from noisewise.approximation.rootfinding.robbins_monro import RobbinsMonro
from noisewise.approximation.systems.fit import SystemFit
from noisewise.approximation.systems.identify import identify
from noisewise.search.gains import Schedule

__all__ = [
    "PredictionError",
    "QLearner",
    "QValues",
    "Recursion",
    "RobbinsMonro",
    "RootEstimate",
    "RootFinder",
    "Schedule",
    "Stability",
    "SystemFit",
    "Track",
    "check_stability",
    "identify",
    "q_learning",
    "q_learning_from_log",
]
