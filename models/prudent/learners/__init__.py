"""The learners. Each says the cost, its variance and its bias at any covariates and decisions."""
