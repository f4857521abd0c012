"""Optimal trees: the search, and the learner that uses it."""
