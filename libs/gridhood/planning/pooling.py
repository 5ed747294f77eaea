"""Pooling."""

POOL_FROM = 8
