from types import SimpleNamespace

from hypothesis import given
from hypothesis import strategies as st

from pvsense import ticks_cpython
from pvsense.ticks import ticks_add, ticks_diff, ticks_ms, ticks_us

HALF = 2**29


@given(st.integers(0, 2**30 - 1), st.integers(1 - HALF, HALF - 1))
def test_a_difference_undoes_a_sum_across_the_wrap(start, delta):
    later = ticks_add(start, delta)
    assert 0 <= later < 2**30 and ticks_diff(later, start) == delta


def test_ticks_wrap_as_on_a_board():
    previous = ticks_cpython.use(SimpleNamespace(now_us=lambda: (2**30 + 5) * 1000))
    try:
        assert (ticks_ms(), ticks_us()) == (5, 5000)
    finally:
        ticks_cpython.use(previous)
