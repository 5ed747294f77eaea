"""The KPI service's tables. A record, series, sums, document, sessions file or report is the hash of a blob."""

import sqlalchemy as sa

metadata = sa.MetaData()

records = sa.Table(
    "records",
    metadata,
    sa.Column("run_id", sa.Text, primary_key=True),
    sa.Column("controller", sa.Text, primary_key=True),
    sa.Column("record", sa.Text, nullable=False),
    sa.Column("series", sa.Text, nullable=False),
    sa.Column("sums", sa.Text),  # a cache: without it, the series are added up again
)

results = sa.Table(
    "results",
    metadata,
    sa.Column("run_id", sa.Text, primary_key=True),
    sa.Column("scenario_id", sa.Text, nullable=False, index=True),
    sa.Column("summary", sa.JSON, nullable=False),
    sa.Column("document", sa.Text, nullable=False),
    sa.Column("sessions", sa.Text, nullable=False),
    sa.Column("report", sa.Text, nullable=False),
    sa.Column("created_s", sa.Double, nullable=False),
)
