"""Models of the cost. Each fixes a case's covariates once, giving a surface: cost, variance and bias at any decision."""
