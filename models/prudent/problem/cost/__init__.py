"""The objective, turned into something that kernels can evaluate and solvers can reason about."""
