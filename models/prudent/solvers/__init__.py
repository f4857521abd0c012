"""Minimising a surface's penalised cost over a region."""
