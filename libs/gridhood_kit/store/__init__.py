"""A service's own database: SQLite or PostgreSQL, with its migrations, blobs and outbox."""
