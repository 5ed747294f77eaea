"""The chassis that the services share: bus, events, store, HTTP frame, logs, metrics and settings."""
