"""Estimate a response that changes over time: chapter 4 of Li, "Optimization under Stochastic Environment" (2020)."""

from noisewise.statespace.design import gaussian_dictionary, lagged
from noisewise.statespace.fitting import fit
from noisewise.statespace.kalman import Filtered, LinearGaussian, Smoothed
from noisewise.statespace.result import Fit
from noisewise.statespace.simulation import Simulation, simulate

__all__ = [
    "Filtered",
    "Fit",
    "LinearGaussian",
    "Simulation",
    "Smoothed",
    "fit",
    "gaussian_dictionary",
    "lagged",
    "simulate",
]
