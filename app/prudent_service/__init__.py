"""The registry, the HTTP service and the command line: thin edges over the `prudent` engine."""

DEFAULT_DATABASE_URL = "sqlite:///prudent.db"
