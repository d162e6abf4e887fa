import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from tailwatch.prices.panel import Series, Universe, align

calendars = st.lists(st.integers(0, 40), min_size=1, unique=True).map(sorted)


@given(calendars, calendars, calendars, st.sampled_from(["carry", "drop"]))
def test_alignment_agrees_with_pandas(first, second, third, holidays):
    days = {"A": first, "B": second, "FX": third}
    history = {
        name: Series(np.datetime64("2020-01-01") + np.array(rows), np.array(rows) + ord(name[0]) + 0.5)
        for name, rows in days.items()
    }
    universe = Universe(("A", "B"), ((), (("FX", -1),)), holidays)
    panel = align(universe, history)

    frame = pd.DataFrame(
        {name: pd.Series(closes, dates) for name, (dates, closes) in history.items()}
    ).sort_index()
    traded = frame[["A", "B"]].notna()
    expected = frame.ffill()[traded.any(axis=1) if holidays == "carry" else traded.all(axis=1)].dropna()
    np.testing.assert_array_equal(panel.dates, expected.index)
    np.testing.assert_array_equal(
        panel.closes, np.column_stack([expected["A"], expected["B"] / expected["FX"]])
    )
    np.testing.assert_array_equal(panel.ages > 0, frame.loc[expected.index].isna())
    assert Universe.from_json(universe.to_json()) == universe
