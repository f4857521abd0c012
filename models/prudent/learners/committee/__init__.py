"""The default learner: several models of each outcome, weighted by their error on rows that they did not see."""
