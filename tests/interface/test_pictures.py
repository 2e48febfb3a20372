import numpy as np
import png
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from bayeslet import files
from bayeslet.files.source import Hints


@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize("planes", [1, 2, 3, 4])
def test_png_keeps_depth_colour_and_alpha(rng, tmp_path, depth, planes):
    pixels = rng.integers(2**depth, size=(5, 7, planes))
    writer = png.Writer(7, 5, greyscale=planes < 3, alpha=planes % 2 == 0, bitdepth=depth)
    with (tmp_path / "in.png").open("wb") as file:
        writer.write(file, pixels.reshape(5, -1).tolist())
    source = files.read(tmp_path / "in.png", Hints())
    assert_array_equal(source.values, pixels[..., 0] if planes < 3 else pixels[..., :3])
    files.write(tmp_path / "out.png", source.values + 0.2, source)
    _, _, rows, info = png.Reader(bytes=(tmp_path / "out.png").read_bytes()).read()
    assert info["bitdepth"] == depth
    assert_array_equal(np.array(list(rows)).reshape(pixels.shape), pixels)


def test_a_palette_is_looked_up(tmp_path):
    image = Image.fromarray(np.array([[0, 1]], np.uint8), "P")
    image.putpalette([200, 10, 20, 5, 6, 7])
    image.save(tmp_path / "in.png")
    assert_array_equal(
        files.read(tmp_path / "in.png", Hints()).values, [[[200, 10, 20], [5, 6, 7]]]
    )


def test_clipping_is_announced(tmp_path):
    Image.new("L", (2, 1)).save(tmp_path / "in.png")
    with pytest.warns(UserWarning, match="1 values were clipped"):
        files.write(
            tmp_path / "out.png", np.array([[-3.0, 9]]), files.read(tmp_path / "in.png", Hints())
        )
    assert_array_equal(Image.open(tmp_path / "out.png"), [[0, 9]])
