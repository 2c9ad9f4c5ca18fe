import itertools

import numpy as np
import pytest
from reference import flow

from riccati import Problem, scalar


@pytest.mark.parametrize(
    ("a", "q", "d"), list(itertools.product([-20, 0, 3], [0, 1e-12, 5], [0, 1e-9, 1e9]))
)
def test_the_closed_form_never_cancels(a, q, d):
    times = [1e-9, 0.1, 4]
    expected = [flow(Problem(a, 2, q, d), t).item() for t in times]
    np.testing.assert_allclose(scalar.exact(2, a, q, d, times), expected, rtol=1e-12)


def test_the_limit_never_cancels():
    assert scalar.limit(1, [-1e9, 0, 1], [2, 4, 3]) == pytest.approx(
        [1e-9, 2, 3], rel=1e-14, abs=0
    )


def test_arguments_broadcast():
    x = scalar.homographic(1, [[1], [-1]], 3, 1, [0.5, 1, 2], steps=1)
    assert x.shape == (2, 2, 3)
    np.testing.assert_allclose(x[1], [[3.5 / 1.5, 3, 11 / 3], [1, 1, 1]])


def test_refusals():
    with pytest.raises(ValueError, match="k must be finite and positive"):
        scalar.limit([1, 0], 1, 1)
    with pytest.raises(ValueError, match="do not broadcast"):
        scalar.exact(1, [1, 2], 1, 1, [1, 2, 3])
