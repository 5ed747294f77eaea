"""Pagination of lists by limit and offset."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Generic, TypeVar

import sqlalchemy as sa
from fastapi import Depends, Query, Request
from pydantic import BaseModel

from gridhood_kit.http.roles import CALLER_KEY
from gridhood_kit.store.database import Database, Row

T = TypeVar("T")


class Page(BaseModel, Generic[T]):
    """One page of a list. `next` is the address of the following page, or null on the last."""

    items: list[T]
    total: int
    next: str | None


@dataclass
class Pager:
    """The page that a request asks for, which it can cut from a query."""

    request: Request
    limit: int
    offset: int

    def next_url(self, total: int) -> str | None:
        if self.offset + self.limit >= total:
            return None
        url = self.request.url.include_query_params(offset=self.offset + self.limit)
        return f"{url.path}?{url.query}"

    async def page(self, database: Database, query: sa.Select[Any], item: Callable[[Row], T]) -> Page[T]:
        """Of rows that have a `scenario_id`, only those of the caller's sites."""
        caller = self.request.scope[CALLER_KEY]
        if not caller.sees_all and "scenario_id" in query.selected_columns:
            query = query.where(query.selected_columns.scenario_id.in_(caller.sites))
        count = sa.select(sa.func.count().label("total")).select_from(query.order_by(None).subquery())
        total = (await database.rows(count))[0]["total"]
        rows = await database.rows(query.limit(self.limit).offset(self.offset))
        return Page(items=[item(row) for row in rows], total=total, next=self.next_url(total))


Offset = Annotated[int, Query(ge=0, le=10**9, description="Entries to skip")]


async def _list_pager(
    request: Request, limit: Annotated[int, Query(ge=1, le=500, description="Items a page")] = 50, offset: Offset = 0
) -> Pager:
    return Pager(request, limit, offset)


async def _series_pager(
    request: Request,
    limit: Annotated[int, Query(ge=1, le=50_000, description="Times a page")] = 10_000,
    offset: Offset = 0,
) -> Pager:
    return Pager(request, limit, offset)


Paging = Annotated[Pager, Depends(_list_pager)]
SeriesPaging = Annotated[Pager, Depends(_series_pager)]
