"""What the database holds: models, API keys and the audit trail. No numerical library is imported here."""
