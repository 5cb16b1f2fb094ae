"""Picks to ultimate and in months, benchmarks and the geometric average, by hand."""

from math import nan

import pytest

from reserving_engine import Stack, fit
from reserving_engine.patterns.part_period import cut_to_earned

# The volume-weighted factors are 2.1 and 1.1.
STACK = Stack([[100, 200, 220], [100, 220, nan], [150, nan, nan]], premium=400)
BENCHMARK = [
    {"months": 12, "to_ultimate": 3.9},
    {"months": 24, "to_ultimate": 1.56},
    {"months": 36, "to_ultimate": 1.2},
]


def to_ultimate(stack=STACK, **options):
    return fit("chain_ladder", stack, **options).ultimate.by_origin[0] / stack.latest[0]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"average": "geometric"}, [1, 1.1, 1.1 * 4.4**0.5]),
        ({"factors": [{"months": 24, "factor": 1.2}]}, [1, 1.2, 2.52]),
        ({"factors": [{"age": 1, "to_ultimate": 2.5}], "tail": 1.05}, [1.05, 1.155, 2.5]),
        ({"factors": [{"age": 2, "to_ultimate": 1.3}], "tail": 1.05}, [1.05, 1.3, 2.73]),
        ({"factors": [{"months": 36, "to_ultimate": 1.04}], "tail": 1.05}, [1.04, 1.144, 2.4024]),
        ({"factors": [{"age": 2, "to_ultimate": 1}]}, [1, 1, 2.1]),
        ({"benchmark": BENCHMARK}, [1.2, 1.56, 3.9]),
        ({"benchmark": BENCHMARK[1:]}, [1.2, 1.56, 1.56 * 2.1]),
        ({"benchmark": BENCHMARK, "tail": 1.1}, [1.1, 1.43, 1.43 * 2.5]),
        ({"benchmark": BENCHMARK, "factors": [{"age": 1, "factor": 2}]}, [1.2, 1.56, 3.12]),
        ({"benchmark": BENCHMARK, "benchmark_weight": 0.5}, [1.2, 1.2 * 1.2, 1.2 * 1.2 * 2.3]),
        # Two link ratios against the benchmark's three, then one against three.
        ({"benchmark": BENCHMARK, "benchmark_origins": 3}, [1.2, 1.2 * 1.25, 1.2 * 1.25 * 2.34]),
        ({"benchmark": [point | {"basis": "reported"} for point in BENCHMARK]}, [1, 1.1, 2.31]),
    ],
)
def test_the_factors_to_ultimate(options, expected):
    assert to_ultimate(**options) == pytest.approx(expected)
    prior_based = fit("bornhuetter_ferguson", STACK, loss_ratio=0.5, **options)
    assert prior_based.reserve.by_origin[0] == pytest.approx([200 * (1 - 1 / factor) for factor in expected])


def test_a_benchmarks_tail_has_the_error_of_a_tail():
    picks = [{"age": 1, "factor": 2.5}, {"age": 2, "factor": 1.3}]
    as_tail, benchmark = (
        fit("chain_ladder", STACK, factors=picks, tail=1.2),
        fit("chain_ladder", STACK, benchmark=BENCHMARK),
    )
    assert benchmark.se.total == pytest.approx(as_tail.se.total)


def test_months_between_year_ends_are_the_triangles_own_ages():
    june = cut_to_earned(Stack([[50, 200, 220], [50, 220, nan], [75, nan, nan]]), 0.5)
    assert to_ultimate(june, factors=[{"months": 18, "factor": 1.3}]) == pytest.approx([1, 1.3, 2.73])
    assert to_ultimate(june, factors=[{"months": 30, "to_ultimate": 1.2}]) == pytest.approx([1.2, 1.32, 2.772])
    excluded = [{"origin": 0, "months": 6, "reason": "Storm"}]
    assert to_ultimate(june, exclude=excluded) == pytest.approx([1, 1.1, 2.42])


def test_a_pick_at_an_age_that_this_date_lacks_warns():
    estimate = fit("chain_ladder", STACK, factors=[{"months": 18, "factor": 1.3}])
    assert (estimate.status, estimate.reserve.total[0]) == (["warning"], pytest.approx(218.5))


def test_a_geometric_average_of_a_negative_ratio_is_refused():
    assert fit("chain_ladder", Stack([[100, -5], [100, 300], [50, nan]]), average="geometric").status == ["refused"]
