"""Images as microscopes, ImageJ and scripts save them."""

import json

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

import robinmc as rmc
from robinmc.cli import main
from robinmc.geometry.domain import region_of

pytestmark = pytest.mark.filterwarnings("error")

LABELS = np.random.default_rng(0).choice(np.array([0, 85, 170], np.uint8), (11, 6, 5))
MASK = LABELS == 85
STACK = MASK.astype(np.uint8) * 255
SLICE = STACK[0]


def pores(source, **more):
    return region_of(rmc.Voxels(source, smooth=False, **more)).image.labels > 0


def with_thumbnail(path):
    with tifffile.TiffWriter(path) as file:
        file.write(STACK, metadata=None)
        file.write(SLICE[::2, ::2], subfiletype=1, metadata=None)


def with_pillow(**options):
    pages = [Image.fromarray(page) for page in MASK]
    return lambda path: pages[0].save(path, save_all=True, append_images=pages[1:], **options)


@pytest.mark.parametrize(
    "save",
    [
        with_thumbnail,
        with_pillow(compression="group4"),
        with_pillow(compression="tiff_lzw"),
        with_pillow(compression="packbits"),
        lambda path: tifffile.imwrite(path, STACK, compression="zstd"),
        lambda path: tifffile.imwrite(path, MASK),
        lambda path: tifffile.imwrite(path, STACK[:, None]),
        lambda path: tifffile.imwrite(path, np.stack([STACK] * 3, axis=-1)),
    ],
)
def test_forms_of_one_stack(tmp_path, save):
    save(tmp_path / "a.tif")
    assert np.array_equal(pores(tmp_path / "a.tif"), MASK)


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB", "RGBA"])
def test_forms_of_one_picture(tmp_path, name, mode):
    Image.fromarray(SLICE).convert(mode).save(tmp_path / name, dpi=(300, 300))
    assert np.array_equal(pores(tmp_path / name), MASK[0])
    assert rmc.Voxels(tmp_path / name).spacing.tolist() == [1, 1]


def test_colours_of_16_bits_keep_their_labels(tmp_path):
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(np.uint16(np.dstack([MASK[0]] * 3))))
    assert np.array_equal(pores(tmp_path / "a.png", pore=1), MASK[0])


def test_slices_follow_their_numbers(tmp_path):
    paths = [tmp_path / f"scan2_{k}.png" for k in range(len(STACK))]
    for path, page in zip(paths, STACK, strict=True):
        Image.fromarray(page).save(path)
    (tmp_path / "scan.log").write_text("no slice")
    assert np.array_equal(pores(tmp_path), MASK)
    assert np.array_equal(pores(paths[::-1]), MASK[::-1])
    paths[4].rename(tmp_path / "preview.png")
    with pytest.raises(rmc.InputError, match="not numbered as one series"):
        rmc.Voxels(tmp_path)
    (tmp_path / "preview.png").unlink()
    with pytest.raises(rmc.InputError, match=r"missing .*scan2_3.png and scan2_5.png"):
        rmc.Voxels(tmp_path)


IMAGEJ = {"imagej": True, "resolution": (10, 5)}
OME = {"PhysicalSizeX": 0.1, "PhysicalSizeY": 0.2, "PhysicalSizeZ": 500, "PhysicalSizeZUnit": "nm"}


@pytest.mark.parametrize(
    "options",
    [
        IMAGEJ | {"metadata": {"axes": "ZYX", "spacing": 0.5, "unit": "micron"}},
        IMAGEJ | {"metadata": {"axes": "ZYX", "spacing": 500, "unit": "um", "zunit": "nm"}},
        {"ome": True, "metadata": {"axes": "ZYX", **OME}},
        {"metadata": OME},
    ],
)
def test_the_stated_voxel_is_used(tmp_path, options):
    tifffile.imwrite(path := tmp_path / "a.tif", STACK, **options)
    rock = rmc.Voxels(path)
    assert (rock.spacing.tolist(), rock.unit) == (pytest.approx([0.5, 0.2, 0.1]), "um")
    assert rmc.Voxels(path, (5, 2, 1)).unit is None
    with pytest.warns(rmc.MeshWarning, match=r"other proportions .* 0.5 x 0.2 x 0.1 um"):
        assert rmc.Voxels(path, 1).spacing.tolist() == [1, 1, 1]


def test_a_stack_that_states_only_its_pixels(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", STACK, resolution=(50, 50), resolutionunit=3)
    with pytest.warns(rmc.MeshWarning, match="taken to be cubes"):
        assert rmc.Voxels(path).spacing.tolist() == [0.02] * 3
    tifffile.imwrite(path, STACK, resolution=(50, 25), resolutionunit=3)
    with pytest.raises(rmc.InputError, match="give spacing"):
        rmc.Voxels(path)


def test_slices_that_state_their_distance(tmp_path):
    for k, page in enumerate(STACK):
        tifffile.imwrite(tmp_path / f"{k}.tif", page, **IMAGEJ, metadata={"spacing": 0.5})
    assert rmc.Voxels(tmp_path).spacing.tolist() == pytest.approx([0.5, 0.2, 0.1])


@pytest.mark.parametrize("notes", [{"spacing": [3, 1, 1]}, {"PhysicalSizeZ": 3}])
def test_an_unclear_size_must_be_given(tmp_path, notes):
    tifffile.imwrite(path := tmp_path / "a.tif", STACK, metadata=notes)
    with pytest.raises(rmc.InputError, match=r"the file states .*: give spacing"):
        rmc.Voxels(path)
    assert rmc.Voxels(path, (3, 1, 1)).spacing.tolist() == [3, 1, 1]


def cut_short(path):
    tifffile.imwrite(path, STACK, imagej=True, metadata={"axes": "ZYX"})
    with tifffile.TiffFile(path) as file:
        end = file.pages[0].dataoffsets[0] + 5 * SLICE.size
    path.write_bytes(path.read_bytes()[:end])


def two_images(path):
    with tifffile.TiffWriter(path, ome=True) as file:
        for page in STACK[:2]:
            file.write(page)


@pytest.mark.parametrize(
    ("save", "cause"),
    [
        (cut_short, "cut short or damaged"),
        (two_images, "2 separate images"),
        (lambda path: tifffile.imwrite(path, STACK[:2], imagej=True), "axes are CYX"),
        (lambda path: tifffile.imwrite(path, STACK, metadata={"axes": "TYX"}), "axes are TYX"),
        (lambda path: tifffile.imwrite(path, STACK[..., :3], photometric="rgb"), "in colour"),
        (lambda path: tifffile.imwrite(path, MASK, metadata=None), "0 as white.*pore=0"),
    ],
)
def test_unclear_files_are_refused(tmp_path, save, cause):
    save(tmp_path / "a.tif")
    with pytest.raises(rmc.InputError, match=cause):
        rmc.Voxels(tmp_path / "a.tif")


def test_pore_picks_labels():
    for pore in (0, [0], "0", np.uint8(0), range(85), "0-84"):
        assert np.array_equal(pores(LABELS, pore=pore), LABELS == 0)
    for pore in ([0, 170], {170, 0}, "0, 170", np.array([0, 170]), range(0, 171, 170)):
        assert np.array_equal(pores(LABELS, pore=pore), ~MASK)
    for pore, cause in ((1, r"no pore.*labels 0 \(.*85 \("), ("black", "must be a label")):
        with pytest.raises(rmc.InputError, match=cause):
            rmc.Voxels(LABELS, pore=pore)


def test_options_and_keys(tmp_path, capsys):
    tifffile.imwrite(tmp_path / "a.tif", LABELS)
    for k, page in enumerate(LABELS):
        Image.fromarray(page).save(tmp_path / f"{k}.png")
    slices = [f"{k}.png" for k in range(len(LABELS))]
    (tmp_path / "a.toml").write_text(
        f'[shape]\ntype = "voxels"\nimage = {slices}\npore = [0, 170]\nspacing = 2'
    )
    for name, *options in (["a.toml"], ["a.tif", "--pore", "0", "170", "--spacing", "2"]):
        assert main(["info", str(tmp_path / name), "--json", *options]) == 0
        record = json.loads(capsys.readouterr().out)
        assert (record["volume"], record["spacing"]) == (8 * (~MASK).sum(), [2, 2, 2])
    assert main(["info", str(tmp_path / "a.toml"), "--pore", "0"]) == 2
    assert "--pore goes with the file of an image" in capsys.readouterr().err
