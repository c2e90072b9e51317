"""Baseline planners, and running one for an episode."""
