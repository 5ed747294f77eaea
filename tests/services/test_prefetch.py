"""Plans that the optimiser solves before they are asked for. A request here is one byte, and the next is one more."""

import asyncio

import pytest

from gridhood_kit.tasks import Tasks
from gridhood_optimiser.prefetch import MAX_BATCHES_AHEAD, Batch, PlanPrefetch


async def settled():
    for _ in range(5 * MAX_BATCHES_AHEAD):
        await asyncio.sleep(0)


async def test_a_streak_stays_a_few_batches_ahead_and_answers_only_what_it_expected():
    async def solve(request):
        solved.append(first := request[0])
        return Batch(b"plans from %d" % first, 1, bytes([first + 1]))

    solved = []
    prefetch = PlanPrefetch(Tasks(), solve, b"\0")
    await settled()
    assert len(solved) == MAX_BATCHES_AHEAD
    assert [(await prefetch.batch(n, bytes([n]))).content for n in range(2)] == [b"plans from 0", b"plans from 1"]
    await settled()
    assert solved == list(range(MAX_BATCHES_AHEAD + 2))
    assert [prefetch.expects(bytes([n])) for n in (1, 2, 3, 99)] == [False, True, True, False]


async def test_a_failure_ahead_is_raised_when_that_batch_is_asked_for():
    async def solve(request):
        return Batch(b"plan", 1, b"\1") if request == b"\0" else 1 / 0

    prefetch = PlanPrefetch(Tasks(), solve, b"\0")
    await settled()
    assert (await prefetch.batch(0, b"\0")).content == b"plan"
    with pytest.raises(ZeroDivisionError):
        await prefetch.batch(1, b"\1")
    assert not prefetch.expects(b"\1")
