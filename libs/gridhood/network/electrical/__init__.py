"""A site's cables, transformers and power factors: their keys and their model."""
