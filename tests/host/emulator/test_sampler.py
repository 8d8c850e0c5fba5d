"""The profiler agrees with the board's own clock and heap."""

from collections import Counter

import pytest

from pvsense_host.emulator.board import Emulator
from pvsense_host.emulator.sampler import Program, Sampler

LOOP = """
import gc, time
from pvsense.model.lambert import omega
def spend(count):
    gc.collect()
    used, started = gc.mem_alloc(), time.ticks_us()
    for _ in range(count):
        omega(1.5)
    took = time.ticks_diff(time.ticks_us(), started)
    return took / 1000, gc.mem_alloc() - used
"""


def test_time_and_heap_go_to_the_lines_that_spend_them_even_across_collections():
    program = Program(["pvsense.model.lambert"])
    board = Emulator(program.files)
    sampler = Sampler(board, program)
    board.exec(LOOP)

    def profile(count):
        sampler.begin()
        return *board.eval(f"spend({count})"), sampler.take()

    ms, heap, shares = profile(200)
    assert 0.85 * ms < sum(share.ms for share in shares) <= ms  # the rest is the loop's own
    assert sum(share.heap for share in shares) == pytest.approx(heap, rel=0.15)
    assert {share.stack[0].function for share in shares} == {"model.lambert.omega"}
    lines = Counter(share.stack[-1].line for share in shares)
    assert any("exp(" in line for line in lines)

    assert 10 * heap > 200_000  # more than a board has
    assert sum(share.heap for share in profile(2000)[2]) == pytest.approx(10 * heap, rel=0.15)
