"""Who gets the next place. The clock moves only as the jobs say."""

import asyncio
from types import SimpleNamespace

import pytest

from gridhood_kit import fair_semaphore
from gridhood_kit.fair_semaphore import FairSemaphore


@pytest.fixture
def clock(monkeypatch):
    now = SimpleNamespace(s=0)
    monkeypatch.setattr(fair_semaphore, "time", SimpleNamespace(monotonic=lambda: now.s))
    return now


async def order_of(jobs, clock):
    async def job(site, seconds):
        async with shared.acquire(site):
            order.append(site)
            await asyncio.sleep(0)
            clock.s += seconds

    shared, order = FairSemaphore(1), []
    await asyncio.gather(*(job(*one) for one in jobs))
    return "".join(order)


async def test_a_site_with_many_jobs_gets_no_more_time_than_a_site_with_few(clock):
    assert await order_of([("a", 1)] * 6 + [("b", 1)] * 2, clock) == "ababaaaa"


async def test_it_is_time_that_is_shared_and_not_turns(clock):
    assert await order_of([("a", 3)] * 2 + [("b", 1)] * 5, clock) == "abbbabb"


async def holders(shared, jobs):
    async def job(site, memory_mb):
        async with shared.acquire(site, memory_mb):
            held.append(site)
            await asyncio.Future()

    held = []
    tasks = [asyncio.create_task(job(*one)) for one in jobs]
    await asyncio.sleep(0)
    first = "".join(held)
    tasks[0].cancel()
    await asyncio.wait(tasks[:1])
    await asyncio.sleep(0)
    after = "".join(held)
    for task in tasks:
        task.cancel()
    await asyncio.wait(tasks)
    return first, after


async def test_the_last_place_is_kept_for_another_site(clock):
    assert await holders(FairSemaphore(3, keeps_one_free=True), [("a", 0)] * 3 + [("b", 0)]) == ("aab", "aab")


async def test_jobs_side_by_side_stay_within_the_memory_and_a_large_one_is_not_passed(clock):
    assert await holders(FairSemaphore(9, 1000), [("a", 600), ("b", 600), ("c", 100)]) == ("a", "abc")
