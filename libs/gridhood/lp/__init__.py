"""A sparse linear program with prioritised slack and either-or rules, and how it is solved."""
