import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hawkes_sim.notation import Notation, column


def test_one_tiny_chance_takes_its_column_out_of_percent():
    def written(*chances):
        return [Notation.of(chances, percent=True).write(each, 3) for each in chances]

    assert written(0.25, 0.00097) == ["25%", "0.097%"]
    assert written(0.00097, 3.34e-8) == ["9.70e-04", "3.34e-08"]


def test_plain_numbers_keep_their_zeros_before_the_point():
    assert column([1200, 0.000025, 0, math.inf], 3) == ["1,200", "0.000025", "0", "inf"]


@given(st.lists(st.floats(-1e300, 1e300, allow_subnormal=False).filter(bool), min_size=1))
def test_a_column_has_one_notation_and_reads_back(values):
    cells = column(values, 3)
    assert len({"e" in cell for cell in cells}) == 1
    assert [float(cell.replace(",", "")) for cell in cells] == pytest.approx(values, 6e-3, 0)
