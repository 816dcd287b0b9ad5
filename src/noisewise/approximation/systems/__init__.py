"""Fitting a linear system and its noise to a whole record, and checking the fit."""
