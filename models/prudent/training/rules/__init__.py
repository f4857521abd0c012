"""Distilling a model into a rule that people can read."""
