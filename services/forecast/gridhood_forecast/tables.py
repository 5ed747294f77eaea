"""The forecast service's tables. `inputs` and `batches` are hashes of blobs; the second lists the batches' hashes."""

import sqlalchemy as sa

metadata = sa.MetaData()

issues = sa.Table(
    "issues",
    metadata,
    sa.Column("run_id", sa.Text, primary_key=True),
    sa.Column("scenario_id", sa.Text, nullable=False, index=True),
    sa.Column("inputs", sa.Text, nullable=False),
    sa.Column("batches", sa.Text, nullable=False),
    sa.Column("summary", sa.JSON, nullable=False),
    sa.Column("created_s", sa.Double, nullable=False),
)
