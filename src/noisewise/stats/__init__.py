"""Estimates and intervals that every layer shares."""
