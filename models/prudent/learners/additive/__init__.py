"""Additive models with random effects: the usual decision, its spread, and the committee's orthogonal members."""
