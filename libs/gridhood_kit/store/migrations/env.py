"""Alembic's entry point for every service. `store.migrate` supplies the connection and the revisions."""

from alembic import context

context.configure(**context.config.attributes)
context.run_migrations()
