"""What is particular to vines: their order, their truncation and what an anchor settles."""

import numpy as np
import pytest

from tailwatch.risk.copulas import family
from tailwatch.risk.copulas.vine_order import path, roots
from tailwatch.risk.points import sobol_points
from tests.risk.copulas.cases import QUICK_PAIRS, example, fit, t_uniforms, window

# A chain 2 - 0 - 3 - 1, in which each asset depends only on its neighbours.
PLACES = np.array([1, 3, 0, 2])
CHAIN = 0.7 ** np.abs(np.subtract.outer(PLACES, PLACES))
U = t_uniforms(600, CHAIN, df=1e6)


def test_the_selected_order_follows_the_strongest_links():
    assert path(CHAIN, []) in ([2, 0, 3, 1], [1, 3, 0, 2])
    assert roots(CHAIN, [])[0] in (0, 3)
    assert roots(CHAIN, [1, 2])[:2] == [1, 2]


@pytest.mark.parametrize(
    ("name", "order", "first_tree"),
    [
        ("cvine", ("A1", "A0", "A2", "A3"), {"A0,A1", "A1,A2", "A1,A3"}),
        ("cvine", ("dropped", "A2"), {"A0,A2", "A1,A2", "A2,A3"}),
        ("dvine", ("A0", "A1", "A2", "A3"), {"A0,A1", "A1,A2", "A2,A3"}),
        ("dvine", None, {"A0,A2", "A0,A3", "A1,A3"}),
        ("rvine", None, {"A0,A2", "A0,A3", "A1,A3"}),
    ],
)
def test_the_first_tree_is_the_one_given_or_the_strongest(name, order, first_tree):
    options = {"order": order} if order else {}
    assert set(fit(U, name, truncation=1, **QUICK_PAIRS, **options).pairs()) == first_tree


@pytest.mark.parametrize("name", ["dvine", "rvine"])
@pytest.mark.parametrize("asset", range(4))
def test_a_truncated_vine_conditions_on_any_asset(name, asset):
    stored = family(name).from_record(fit(U, name, truncation=1, families=["gaussian"]).record)
    points = sobol_points(2048, 4, 0)
    expected = family("gaussian")(CHAIN).sample_given(asset, 0.05, points).mean(axis=0)
    assert stored.parameters == 3
    assert stored.sample_given(asset, 0.05, points).mean(axis=0) == pytest.approx(expected, abs=0.03)


def test_later_dates_keep_the_anchors_selection():
    anchor = example("rvine").record
    later = fit(window("rvine")[500:, ::-1], "rvine", anchor).record
    assert later.structure == anchor.structure
    assert not np.allclose(later.arrays["parameters"], anchor.arrays["parameters"])
