"""From an answer to what followed and back to a model: trials, outcomes and monitoring, for commands and HTTP alike."""
