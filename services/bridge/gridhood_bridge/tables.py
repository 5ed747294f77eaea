"""The bridge's tables."""

import sqlalchemy as sa

metadata = sa.MetaData()

messages = sa.Table(
    "controller_messages",
    metadata,
    sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
    sa.Column("run_id", sa.Text, nullable=False, index=True),
    sa.Column("controller", sa.Text, nullable=False),
    sa.Column("time", sa.Text, nullable=False),
    sa.Column("direction", sa.Text, nullable=False),
    sa.Column("text", sa.Text, nullable=False),
    sa.Column("path", sa.Text),
    sa.Column("fault", sa.Text),
)

documents = sa.Table(
    "protocol_documents",
    metadata,
    sa.Column("kind", sa.Text, primary_key=True),
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("body", sa.Text, nullable=False),
)
