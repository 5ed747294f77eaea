"""The gateway's tables."""

import sqlalchemy as sa

metadata = sa.MetaData()

held_runs = sa.Table(
    "held_runs",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("accepted", sa.JSON, nullable=False),
    sa.Column("created_s", sa.Double, nullable=False),
)

# `letter` is a DeadLetter event.
dead_letters = sa.Table(
    "dead_letters",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("run_id", sa.Text, index=True),
    sa.Column("letter", sa.JSON, nullable=False),
    sa.Column("created_s", sa.Double, nullable=False, index=True),
)

users = sa.Table(
    "users",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("role", sa.Text, nullable=False),
    sa.Column("password_hash", sa.Text, nullable=False),
    sa.Column("created_s", sa.Double, nullable=False),
    sa.Column("all_sites", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("member", sa.Text),
)

# `maker` is an account, `user:NAME` or `token:NAME`. A token that was made on the server itself has none.
tokens = sa.Table(
    "tokens",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("role", sa.Text, nullable=False),
    sa.Column("hash", sa.Text, nullable=False, index=True),
    sa.Column("created_s", sa.Double, nullable=False),
    sa.Column("expires_s", sa.Double),
    sa.Column("last_used_s", sa.Double),
    sa.Column("all_sites", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("member", sa.Text),
    sa.Column("maker", sa.Text),
)

# A grant outlives its site, as the site's runs do.
grants = sa.Table(
    "grants",
    metadata,
    sa.Column("account", sa.Text, primary_key=True),
    sa.Column("site", sa.Text, primary_key=True, index=True),
    sa.Column("is_maker", sa.Boolean, nullable=False),
)

# `proof` ties a session to the password or token that it was opened with, so that it ends when that does.
sessions = sa.Table(
    "sessions",
    metadata,
    sa.Column("hash", sa.Text, primary_key=True),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("proof", sa.Text, nullable=False),
    sa.Column("expires_s", sa.Double, nullable=False),
)
