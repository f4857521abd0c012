"""The registry, the HTTP service and the command line: thin edges over the `prudent` engine."""
