"""Each approximate index is timed at the width that it needs, and no wider."""

from dataclasses import replace
from functools import partial

import pytest

from bench.indexes import Width
from bench.results import SetResult
from bench.timing import Contender, Searcher, race
from bench.widths import narrowest, tune


class Dial(Searcher):
    """Answers with its width, at which its recall is 1 - 1 / width."""

    def __init__(self) -> None:
        self.widths: list[int] = []
        self.calls = [lambda: self.widths[-1:]]
        self._contender = Contender("query", "dial", self, lambda answers: 1 - 1 / answers[0][0])

    def ids(self, reply: list[int]) -> list[int]:
        return reply

    def at_width(self, width: int) -> Contender:
        return replace(self._contender, prepare=partial(self.widths.append, width))


@pytest.mark.parametrize(("needed", "highest"), [(1, 10), (11, 11), (333, 349), (5000, 1000)])
def test_the_width_is_no_wider_than_needed(needed, highest):
    width = narrowest(lambda width: float(width >= needed), Width("", 10, 1000), 0.99)
    assert min(needed, 1000) <= width <= highest


def test_contenders_that_share_a_searcher_keep_their_widths():
    dial, result = Dial(), SetResult("", 0, 0, "")
    contenders = tune(dial.at_width, Width("", 10, 5000), result, is_ours=True)
    assert result.widths == {"dial": {0.95: 20, 0.99: 100, 0.999: 1000}}
    # After the pass that warms it, no width is tried twice.
    assert sorted(dial.widths[1:]) == list(result.curves["dial"])

    dial.widths.clear()
    assert [each.recall for each in race(contenders, 2)] == [0.95, 0.99]
    assert dial.widths == [20, 100] * 3


def test_an_index_that_needs_no_width_still_has_a_curve():
    result = SetResult("", 0, 0, "")
    tune(Dial().at_width, Width("", 200, 1000), result, is_ours=False)
    assert list(result.curves["dial"]) == [200, 400, 800, 1000]


def test_a_recall_out_of_reach_is_reported():
    result = SetResult("", 0, 0, "")
    contenders = tune(Dial().at_width, Width("ef", 10, 50), result, is_ours=False)
    assert result.widths == {"dial": {0.95: 20, 0.99: None}}
    assert contenders[-1].detail == "ef = 50"
    assert "does not reach recall 0.99" in result.notes[0]
