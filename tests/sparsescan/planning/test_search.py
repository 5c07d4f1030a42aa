import math

from hypothesis import given
from hypothesis import strategies as st

from sparsescan.planning.search import least_ratio
from sparsescan.planning.simulation import Point


def curve(psnr_db, least=0.0, most=1.0):
    return lambda ratio: Point({}, ratio, 1, 1, psnr_db(ratio), None) if least <= ratio <= most else None


@given(st.floats(0.003, 0.99), st.floats(1, 6), st.floats(0, 15), st.sampled_from([None, 1.1]))
def test_the_search_ends_just_above_the_target(needed, slope, bend, stride):
    def psnr_db(ratio):
        return slope * math.log(ratio) + bend * ratio

    found = least_ratio(curve(psnr_db), psnr_db(needed), 0.05, stride)
    assert 0 <= found.psnr_db - psnr_db(needed) <= 0.25


def test_a_target_out_of_reach_gives_the_best_point():
    assert least_ratio(curve(lambda ratio: 30 - 20 * abs(ratio - 0.5)), 40, 0.05).ratio == 0.5


def test_ratios_that_cannot_be_had_are_passed_over():
    rising = curve(lambda ratio: 100 * ratio, least=0.15, most=0.6)
    assert 0.15 <= least_ratio(rising, 1, 0.05).ratio <= 0.2
    assert least_ratio(rising, 90, 0.05).ratio == 0.5
    assert least_ratio(lambda ratio: None, 1, 0.05) is None
