"""The gridhood command."""
