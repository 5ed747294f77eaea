"""The code that the services share: bus, events, database, HTTP middleware, logs, metrics and settings."""
