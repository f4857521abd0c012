"""Off-policy evaluation: a policy's gain over the logged decisions, and the verdict on it."""
