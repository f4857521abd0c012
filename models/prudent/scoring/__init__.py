"""The few forms in which a model is stored. Fixed at one case, each scores any decision: cost, variance and bias."""
