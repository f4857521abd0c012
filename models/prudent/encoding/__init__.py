"""Columns to numbers: one encoder for training and serving."""
