import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from cfckit import viz

PLACES = pd.DataFrame(
    {"x": [-0.6, -0.6, 0.6, 0, 0], "y": [0, 0, 0, 0.6, -0.6]},
    index=["left", "left too", "right", "front", "back"],
)


def drawn(values):
    """The map, and a function that reads it at a channel."""
    figure = viz.plot_scalp(pd.Series(values, PLACES.index, float), PLACES)
    (image,) = figure.axes[0].images
    plt.close(figure)
    field, (left, right, bottom, top) = image.get_array(), image.get_extent()

    def at(channel):
        x, y = PLACES.loc[channel]
        row, column = (y - bottom) / (top - bottom), (x - left) / (right - left)
        return field[int(row * field.shape[0]), int(column * field.shape[1])]

    return field, at


def test_a_map_averages_sensors_at_one_position_and_stays_within_the_values():
    field, at = drawn([1, 3, 5, 0, np.nan])
    assert [at("left"), at("right"), at("front")] == pytest.approx([2, 5, 0], abs=0.2)
    assert 0 <= field.min() <= field.max() <= 5


def test_one_value_gives_a_flat_map_and_none_an_empty_head():
    assert set(drawn([np.nan, np.nan, 7, np.nan, np.nan])[0].compressed()) == {7}
    assert not drawn([np.nan] * 5)[0].count()
