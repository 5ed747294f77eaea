"""The bridge's database tables: transcripts, adapters' documents, and all that a live site must not lose."""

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

# A site is live while it has a `run_id`. Only the `owner` may change it, until `owned_until_s` has passed.
sites = sa.Table(
    "live_sites",
    metadata,
    sa.Column("scenario_id", sa.Text, primary_key=True),
    sa.Column("run_id", sa.Text),
    sa.Column("owner", sa.Text),
    sa.Column("owned_until_s", sa.Double, nullable=False),
    sa.Column("setup", sa.LargeBinary),
    sa.Column("state", sa.LargeBinary),
    sa.Column("plan", sa.LargeBinary),
)

# Those that have ended. The others are in their site's state.
sessions = sa.Table(
    "live_stays",
    metadata,
    sa.Column("scenario_id", sa.Text, primary_key=True),
    sa.Column("id", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("left_s", sa.Double, nullable=False),
    sa.Column("data", sa.LargeBinary, nullable=False),
)

journal = sa.Table(
    "live_journal",
    metadata,
    sa.Column("run_id", sa.Text, primary_key=True),
    sa.Column("first_step", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("data", sa.LargeBinary, nullable=False),
)

commands = sa.Table(
    "live_commands",
    metadata,
    sa.Column("scenario_id", sa.Text, primary_key=True),
    sa.Column("time_s", sa.Double, primary_key=True),
    sa.Column("path", sa.Text, primary_key=True),
    sa.Column("run_id", sa.Text, nullable=False, index=True),
    sa.Column("limit_kw", sa.Double, nullable=False),
    sa.Column("until_s", sa.Double, nullable=False),
    sa.Column("safe_kw", sa.Double, nullable=False),
    sa.Column("reason", sa.Text, nullable=False),
    sa.Column("outcome", sa.Text, nullable=False),
)

# Chargers' passwords by their OCPP identity, and drivers' links by their charger's path.
keys = sa.Table(
    "live_keys",
    metadata,
    sa.Column("kind", sa.Text, primary_key=True),
    sa.Column("scenario_id", sa.Text, primary_key=True),
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("digest", sa.Text, nullable=False, index=True),
)
