"""Small documents that an adapter keeps across restarts."""

from typing import Generic, TypeVar

from pydantic import BaseModel

from gridhood_bridge.tables import documents
from gridhood_kit.store.database import Database

T = TypeVar("T", bound=BaseModel)


class Documents(Generic[T]):
    """A repository of the documents of one kind, each a pydantic model under an id."""

    def __init__(self, database: Database, kind: str, model: type[T]) -> None:
        self._database, self._kind, self._model = database, kind, model
        self._own = documents.c.kind == kind

    async def load(self) -> dict[str, T]:
        rows = await self._database.rows(documents.select().where(self._own).order_by(documents.c.id))
        return {row["id"]: self._model.model_validate_json(row["body"]) for row in rows}

    async def get(self, id: str) -> T | None:
        row = await self._database.row(documents.select().where(self._own, documents.c.id == id))
        return self._model.model_validate_json(row["body"]) if row else None

    async def save(self, id: str, document: T) -> None:
        async with self._database.transaction() as transaction:
            body = document.model_dump_json()
            if not await transaction.insert_new(documents, kind=self._kind, id=id, body=body):
                await transaction.execute(documents.update().where(self._own, documents.c.id == id).values(body=body))

    async def delete(self, id: str) -> None:
        async with self._database.transaction() as transaction:
            await transaction.execute(documents.delete().where(self._own, documents.c.id == id))
