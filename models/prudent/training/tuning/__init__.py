"""Choosing a learner's settings and the penalty weights."""
