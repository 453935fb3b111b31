"""All of tools/train-parts that needs no PyTorch."""

import shutil

import numpy as np
import pytest
from PIL import Image

from cotwatch.errors import InputError
from cotwatch.segmentation.model import network_view
from support import call, save_npz, save_video
from training.__main__ import main
from training.augmentation import augmented
from training.batches import Statistics, batches, statistics_of
from training.dataset import Example, examples_of, find_infants, split
from training.images import PARTS, read_frame, read_labels, write_frame, write_labels
from training.scoring import confusion, ious

COLOURS = np.array(list(PARTS.values()), np.uint8)
STRIPES = np.tile(np.arange(7, dtype=np.uint8), (4, 1))


def tool(*words):
    return main(list(map(str, words)))


@pytest.fixture
def folder(tmp_path):
    assert tool("render", tmp_path / "data", "--infants", 2, "--frames", 2, "--size", "96x64") == 0
    return tmp_path / "data"


def reordered_palette():
    image = Image.fromarray(6 - STRIPES)
    image.putpalette(COLOURS[::-1].tobytes())
    return image


@pytest.mark.parametrize(
    "image",
    [
        Image.fromarray(STRIPES),
        Image.fromarray(STRIPES.astype(np.uint16)),
        Image.fromarray(COLOURS[STRIPES]),
        reordered_palette(),
        Image.fromarray(np.dstack([COLOURS[np.maximum(STRIPES, 1)], np.uint8(255) * (STRIPES > 0)])),
    ],
    ids=["numbers", "16 bits", "colours", "another palette", "transparent background"],
)
def test_labels_read_alike_however_they_were_saved(tmp_path, image):
    image.save(tmp_path / "l.png")
    assert np.array_equal(read_labels(tmp_path / "l.png"), STRIPES)


def test_a_photograph_is_turned_as_a_viewer_shows_it(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.new("L", (40, 20)).save(tmp_path / "f.jpg", exif=exif)
    assert read_frame(tmp_path / "f.jpg").shape == (40, 20, 3)


def paint_white(path):
    image = Image.open(path).convert("RGB")
    image.putpixel((5, 9), (255, 255, 255))
    image.save(path)


FRAME, LABELS = "rendered-1/frames/0001.png", "rendered-1/labels/0001.png"
MISTAKES = {
    "0001.png: has no labels/0001.png (unlabelled: 1 of": lambda data: (data / LABELS).unlink(),
    "(unlabelled: 2 of": lambda data: shutil.rmtree(data / "rendered-1/labels"),
    "has no frame of its name": lambda data: (data / FRAME).unlink(),
    "is 7×4, but its frame is 96×64": lambda data: write_labels(data / LABELS, STRIPES),
    "only one infant, rendered-0": lambda data: shutil.rmtree(data / "rendered-1"),
    "#ffffff at x=5, y=9 is no part's": lambda data: paint_white(data / LABELS),
    "labels must be PNG": lambda data: (data / LABELS).rename((data / LABELS).with_suffix(".JPG")),
    "has the same name as": lambda data: shutil.copy(data / FRAME, (data / FRAME).with_suffix(".jpg")),
    "is damaged": lambda data: (data / FRAME).write_bytes((data / FRAME).read_bytes()[:200]),
    "more than 8 bits": lambda data: Image.new("I;16", (96, 64)).save(data / FRAME),
    "notes: has no PNG or JPEG files": lambda data: (data / "notes").mkdir(),
    "is one infant's folder": lambda data: (data / "rendered-1/frames").rename(data / "frames"),
    "holds no infants": lambda data: [shutil.rmtree(each) for each in data.iterdir()],
    "no such file": shutil.rmtree,
    "all background": lambda data: [Image.new("L", (96, 64)).save(each) for each in data.glob("*/labels/*")],
}


@pytest.mark.parametrize("cause", MISTAKES)
def test_a_mistake_in_the_folder_is_named_before_training_starts(folder, capsys, cause):
    MISTAKES[cause](folder)
    assert tool("train", folder, "-o", folder.parent / "m.onnx") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_an_output_that_cannot_be_written_is_refused_before_training_starts(folder, capsys):
    assert tool("train", folder, "-o", folder / "gone/m.onnx") == 2
    assert "its folder does not exist" in capsys.readouterr().err


def test_what_file_managers_leave_behind_is_passed_over(folder):
    (folder / "__MACOSX").mkdir()
    for name in ("README.txt", "rendered-0/frames/._0000.png", "rendered-0/labels/Thumbs.db"):
        (folder / name).write_text("x")
    assert len(examples_of(find_infants(folder))) == 4


def test_no_infant_is_on_both_sides_of_the_split():
    infants = {name: [name] for name in "abcdefghij"}
    training, validation = split(infants, [], seed=0)
    assert (len(training), len(validation), training | validation) == (8, 2, infants)
    assert list(split(infants, ["c"], seed=0)[1]) == ["c"]
    with pytest.raises(InputError, match="names z, but the infants are a, b"):
        split(infants, ["z"], seed=0)
    with pytest.raises(InputError, match="none to train on"):
        split(infants, list(infants), seed=0)


def figure():
    """Head up, and so with its right limbs on the picture's left."""
    labels = np.zeros((96, 128), np.uint8)
    labels[26:38, 56:72], labels[38:58, 54:74] = 1, 2
    labels[40:48, 42:54], labels[40:48, 74:86], labels[58:70, 52:62], labels[58:70, 66:76] = 3, 4, 5, 6
    return labels


def test_augmented_labels_stay_on_their_parts_and_keep_the_infants_own_sides():
    rng, labels = np.random.default_rng(0), figure()
    pixels = np.dstack([labels == 1, labels == 3, labels == 2]).astype(np.uint8) * 200
    scales, turns_degrees, mirrored = [], [], 0
    for _ in range(100):
        new_pixels, new = augmented(pixels, labels, rng)
        assert np.mean((new_pixels[..., 0] > 100) != (new == 1)) < 0.003
        places = [complex(*np.argwhere(new == number).mean(axis=0)[::-1]) for number in range(7)]
        assert places[3].real < places[4].real
        assert places[5].real < places[6].real
        mirrored += new_pixels[new == 4, 1].mean() > 100
        scales.append(np.sqrt(np.count_nonzero(new) / np.count_nonzero(labels)))
        turns_degrees.append(np.angle(places[4] - places[3], deg=True))
    assert 35 < mirrored < 65
    assert (min(scales), max(scales)) == pytest.approx((0.7, 1.4), abs=0.05)
    assert (min(turns_degrees), max(turns_degrees)) == pytest.approx((-30, 30), abs=3)


def test_a_batch_has_the_geometry_and_the_scale_that_the_box_uses(tmp_path, monkeypatch):
    monkeypatch.setattr("training.batches.augmented", lambda pixels, labels, rng: (pixels, labels))
    labels = np.zeros((300, 200), np.uint8)
    labels[20:90, 50:150] = 1
    write_frame(tmp_path / "f.png", pixels := COLOURS[labels])
    write_labels(tmp_path / "l.png", labels)
    examples = [Example(tmp_path / "f.png", tmp_path / "l.png")]
    mean, sd = statistics_of(examples)
    assert (mean[0], sd[0]) == pytest.approx((pixels[..., 0].mean() / 255, pixels[..., 0].std() / 255))
    ((images, targets),) = batches(examples, 3, (96, 64), Statistics(mean, sd), np.random.default_rng(0))
    red = network_view(pixels, 96, 64)[0]
    assert images[0, 0] * sd[0] + mean[0] == pytest.approx(red / 255, abs=1e-5)
    assert np.array_equal(targets[0] == 1, red > 64)


def test_iou_is_the_overlap_over_the_union_and_leaves_out_a_part_that_nobody_has():
    truth, given = np.array([[[1, 1, 1, 0, 3, 0]], [[0, 1, 1, 1, 4, 0]]], np.uint8)
    assert ious(confusion(truth, given)) == {
        **dict.fromkeys(["torso", "right leg", "left leg"]),
        **{"head": 0.5, "right arm": 0, "left arm": 0, "mean": 0.5 / 3, "body": 0.6},
    }


def brightening(shape=(240, 320, 3)):
    """Five seconds, in which the level is 40 times the time."""
    return [(index / 10, np.full(shape, 4 * index, np.uint8)) for index in range(50)]


@pytest.mark.parametrize("suffix", [".mp4", ".npz", ".mcap"])
def test_frames_are_taken_from_a_recording_at_their_full_size(tmp_path, capsys, suffix):
    save_video(tmp_path / "night.mp4", [pixels for _, pixels in brightening()], 10)
    save_npz(tmp_path / "night.npz", brightening())
    if suffix == ".mcap":
        call("replay", "--json", "--camera", tmp_path / "night.npz", "--record", tmp_path / "night.mcap")
    words = "frames", tmp_path / f"night{suffix}", tmp_path / "data/a", "--every", 2
    assert tool(*words) == 0
    frames = [read_frame(path) for path in sorted((tmp_path / "data/a/frames").iterdir())]
    assert [frame.shape for frame in frames] == [(240, 320, 3)] * 3
    assert [frame.mean() for frame in frames] == pytest.approx([0, 80, 160], abs=3)
    assert tool(*words) == 2
    assert "night-000000000ms.png: exists" in capsys.readouterr().err


def test_of_two_cameras_one_must_be_named(tmp_path, capsys):
    wide, tall = (save_npz(tmp_path / f"{rows}.npz", brightening((rows, 64))) for rows in (48, 96))
    call("replay", "--json", "--camera", wide, "--camera", tall, "--record", tmp_path / "n.mcap")
    assert tool("frames", tmp_path / "n.mcap", tmp_path / "a") == 2
    assert "one of its cameras: camera, camera2" in capsys.readouterr().err
    assert tool("frames", tmp_path / "n.mcap", tmp_path / "a", "--sensor", "camera2") == 0
    assert [read_frame(path).shape for path in (tmp_path / "a/frames").iterdir()] == [(96, 64, 3)]
