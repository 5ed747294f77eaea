"""The scenario service: sites, their versions and their uploaded files."""
