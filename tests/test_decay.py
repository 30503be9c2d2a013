import numpy as np
import pytest
import xarray as xr

import qsym
from qsym import Karyotype, Model


@pytest.mark.parametrize("name", ["yeast", "arabidopsis", "ecoli"])
def test_the_times_reach_past_most_of_the_decay(name):
    model = Model(Karyotype.preset(name), epsilon=1e-10)
    course = qsym.census(model, qsym.decay_times(model))
    assert (course["viable_copies"].isel(time=-1).sel(count=1) > 0.9).all()


def test_the_first_crossing_from_either_side_or_never():
    values = xr.DataArray([[0, 4, 0], [3, 1, 3], [5, 4, 3], [2, 2, 0]], {"group": list("abcd"), "time": [0, 1, 2]})
    np.testing.assert_array_equal(qsym.first_crossing(values, 2), [0.5, 0.5, np.nan, 0])
