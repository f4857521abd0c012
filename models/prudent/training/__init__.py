"""From a history to a policy: checks, fitting, tuning and evaluation."""
