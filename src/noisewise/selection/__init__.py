"""The methods of `select`. Pass a configured one as `method=`."""

from noisewise.selection.automaton import Automaton
from noisewise.selection.equal import Equal
from noisewise.selection.ocba import OCBA
from noisewise.selection.probabilistic_search import ProbabilisticSearch

__all__ = ["OCBA", "Automaton", "Equal", "ProbabilisticSearch"]
