"""The scenario service's tables. Users' text is kept in JSON columns, which take any character."""

import sqlalchemy as sa

metadata = sa.MetaData()

# A row with version 0 stands for files that were uploaded before their document.
scenarios = sa.Table(
    "scenarios",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("version", sa.Integer, nullable=False),
    sa.Column("files", sa.JSON, nullable=False),
)

versions = sa.Table(
    "versions",
    metadata,
    sa.Column("scenario_id", sa.Text, primary_key=True),
    sa.Column("version", sa.Integer, primary_key=True),
    sa.Column("bundle", sa.Text, nullable=False),
    sa.Column("summary", sa.JSON, nullable=False),
    sa.Column("saved_s", sa.Double, nullable=False),
)

schedules = sa.Table(
    "schedules",
    metadata,
    sa.Column("scenario_id", sa.Text, primary_key=True),
    sa.Column("terms", sa.JSON, nullable=False),
    sa.Column("next_day", sa.Text, nullable=False),
    sa.Column("due_s", sa.Double, nullable=False, index=True),
)

measurements = sa.Table(
    "measurements",
    metadata,
    sa.Column("scenario_id", sa.Text, primary_key=True),
    sa.Column("day_s", sa.BigInteger, primary_key=True),
    sa.Column("path", sa.Text, primary_key=True),
    sa.Column("quantity", sa.Text, primary_key=True),
    sa.Column("data", sa.LargeBinary, nullable=False),
)

# A deleted scenario that can still come back. `is_reused` says that another has been stored under its id since.
deleted = sa.Table(
    "deleted",
    metadata,
    sa.Column("scenario_id", sa.Text, primary_key=True),
    sa.Column("version", sa.Integer, primary_key=True),
    sa.Column("summary", sa.JSON, nullable=False),
    sa.Column("files", sa.JSON, nullable=False),
    sa.Column("deleted_s", sa.Double, nullable=False),
    sa.Column("is_reused", sa.Boolean, nullable=False),
)

# The highest version that a deleted scenario of this id had. Runs and ETags go on naming it, so it is not given again.
spent_versions = sa.Table(
    "spent_versions",
    metadata,
    sa.Column("scenario_id", sa.Text, primary_key=True),
    sa.Column("version", sa.Integer, nullable=False),
)
