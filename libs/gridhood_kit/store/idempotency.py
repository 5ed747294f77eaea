"""Deletes the responses stored for `Idempotency-Key`, when what they describe is deleted."""

import sqlalchemy as sa

from gridhood_kit.store.database import Transaction
from gridhood_kit.store.tables import answers


async def forget_responses(transaction: Transaction, id: str) -> None:
    # Searched here, since the two databases share no way to search bytes. Answers are kept for only a day.
    for row in await transaction.rows(sa.select(answers.c.key, answers.c.body)):
        if f'"id":"{id}"'.encode() in row["body"]:
            await transaction.execute(answers.delete().where(answers.c.key == row["key"]))
