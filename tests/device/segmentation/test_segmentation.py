"""Real inference, on networks of one layer that are built here."""

import numpy as np
import pytest

from cotwatch.errors import InputError
from cotwatch.segmentation.instances import one_instance_each
from cotwatch.segmentation.model import PartsModel
from support import cotwatch, json_lines, save_npz


def save_model(path, classes=7, **metadata):
    """Calls whatever is redder than green the head."""
    onnx = pytest.importorskip("onnx")
    weights = np.zeros((classes, 3, 1, 1), np.float32)
    weights[1, :2, 0, 0] = 1, -1
    biases = np.array([0.3] + [0] * (classes - 1), np.float32)
    graph = onnx.helper.make_graph(
        [onnx.helper.make_node("Conv", ["image", "weights", "biases"], ["scores"])],
        "parts",
        [onnx.helper.make_tensor_value_info("image", onnx.TensorProto.FLOAT, ["N", 3, 96, 160])],
        [onnx.helper.make_tensor_value_info("scores", onnx.TensorProto.FLOAT, ["N", classes, 96, 160])],
        [onnx.numpy_helper.from_array(weights, "weights"), onnx.numpy_helper.from_array(biases, "biases")],
    )
    model = onnx.helper.make_model(graph, ir_version=8, opset_imports=[onnx.helper.make_opsetid("", 13)])
    onnx.helper.set_model_props(model, metadata)
    onnx.save(model, path)
    return path


def two_patches():
    """A reddish one that pulses at 130 /min, and a larger green one that pulses harder at 170."""
    rng = np.random.default_rng(0)
    for t in np.arange(0, 22, 1 / 15):
        picture = np.full((48, 64, 3), 120.0)
        for where, colour, per_min, share in (
            (np.s_[10:30, 4:20], (150, 115, 160), 130, 0.002),
            (np.s_[4:44, 30:60], (150, 200, 90), 170, 0.006),
        ):
            picture[where] = np.array(colour) * (
                1 + share * np.sin(t * per_min / 30 * np.pi) * np.array([0.4, 1, 0.7])
            )
        yield t, np.rint(picture + rng.normal(0, 1, picture.shape)).astype(np.uint8)


@pytest.mark.parametrize(
    ("line", "per_min"), [("", 170), ('model = "parts.onnx"', 130), ("skin = [0, 0, 0.4, 1]", 130)]
)
def test_a_model_or_a_rectangle_says_where_the_skin_is(tmp_path, line, per_min):
    save_model(tmp_path / "parts.onnx")
    (tmp_path / "c.toml").write_text(f'bed = "b"\n[sensors.cam]\nkind = "camera"\n{line}')
    video = save_npz(tmp_path / "v.npz", two_patches())
    done = cotwatch("replay", "--json", "--config", tmp_path / "c.toml", "--camera", video)
    last = [payload for topic, payload in json_lines(done.stdout) if topic.endswith("/vitals")][-1]
    assert (last["hr"]["value"], last["hr"]["source"]) == (pytest.approx(per_min, abs=2), "cam")


def test_labels_lie_where_the_picture_has_them_and_follow_the_models_own_statistics(tmp_path):
    picture = next(two_patches())[1]
    labels = PartsModel(save_model(tmp_path / "m.onnx")).labels(picture)
    rows, columns = np.nonzero(labels == 1)
    assert np.array([rows.min(), rows.max()]) / labels.shape[0] == pytest.approx([10 / 48, 30 / 48], abs=0.02)
    assert np.array([columns.min(), columns.max()]) / labels.shape[1] == pytest.approx(
        [4 / 64, 20 / 64], abs=0.02
    )
    assert not PartsModel(save_model(tmp_path / "m.onnx", sd="9,9,9")).labels(picture).any()


def test_a_wrong_model_is_refused_with_the_cause(tmp_path):
    with pytest.raises(InputError, match=r"its output is \[1, 3, 96, 160\]"):
        PartsModel(save_model(tmp_path / "m.onnx", classes=3))
    (tmp_path / "m.onnx").write_text("not a model")
    with pytest.raises(InputError, match="no usable body-part model"):
        PartsModel(tmp_path / "m.onnx")


def test_a_missing_model_is_a_configuration_error(tmp_path):
    (tmp_path / "c.toml").write_text('bed = "b"\n[sensors.cam]\nkind = "camera"\nmodel = "gone.onnx"')
    done = cotwatch("config", "check", tmp_path / "c.toml")
    (line,) = done.stderr.splitlines()
    assert (done.returncode, "gone.onnx" in line) == (2, True)


def test_of_two_heads_the_one_on_the_body_stays_with_its_fragments():
    labels = np.zeros((96, 160), np.uint8)
    labels[40:60, 30:70] = 2
    labels[42:56, 14:28] = labels[42:56, 6:12] = labels[4:20, 135:155] = 1
    kept = one_instance_each(labels)
    labels[4:20, 135:155] = 0
    assert np.array_equal(kept, labels)
