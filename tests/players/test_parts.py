"""The players' bookkeeping, without a network or a clock."""

import itertools
import threading

import numpy as np
import pytest

from hurstream.players.tally import Tally
from hurstream.players.timekeeping import Stalls, read_ahead
from tests.servers import wait_for


def test_the_tally_hands_on_each_slot_once_it_is_over():
    slots = []
    tally = Tally(0.1, slots.extend)
    tally.add_bytes(np.array([0.01, 0.05, 0.12]), [1, 2, 4], now=0.12)
    assert slots == [3]
    tally.add_bytes(np.array([0.19, 0.41]), [8, 16], now=0.41)
    tally.add_bytes(np.array([]), [], now=0.7)
    assert slots == [3, 12, 0, 0, 16, 0, 0]
    assert tally.achieved_bytes == 31


def test_lateness_quantiles_are_within_a_bin_of_the_exact_ones():
    seconds = np.random.default_rng(1).exponential(0.001, 10_000)
    tally = Tally(0.01)
    assert tally.lateness(0.99) == 0
    for part in [*np.split(seconds[:5000], 5), *seconds[5000:].tolist()]:
        tally.add_lateness(part)
    for quantile in (0.5, 0.99, 1):
        assert tally.lateness(quantile) == pytest.approx(np.quantile(seconds, quantile), rel=0.025)


def test_reading_ahead_passes_on_a_failure_after_the_items_before_it():
    def items():
        yield from (1, None)
        raise KeyError

    with read_ahead(items(), Stalls()) as ready:
        assert (next(ready), next(ready)) == (1, None)
        with pytest.raises(KeyError):
            next(ready)


def test_reading_ahead_is_bounded_and_ends_with_its_block():
    before, numbers = set(threading.enumerate()), itertools.count()
    with read_ahead(numbers, Stalls(), depth=3) as ready:
        assert next(ready) == 0
        [thread] = set(threading.enumerate()) - before
    wait_for(lambda: not thread.is_alive())
    assert next(numbers) <= 6
