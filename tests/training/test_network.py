"""Real training, of a minute or so. `tools/test --train` runs these, and a plain `tools/test` skips them."""

import contextlib
import io

import pytest

from cotwatch_drivers.sim import Infant, Script, camera_frames
from support import cotwatch, json_lines, save_npz
from training.__main__ import main
from training.dataset import find_infants
from training.scoring import ious, score

pytest.importorskip("timm", reason="PyTorch is installed only by tools/test --train")

import torch

from cotwatch.errors import InputError
from training.network import PartsNetwork


def tool(*words):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert main(list(map(str, words))) == 0
    return output.getvalue()


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trained")
    tool("render", folder / "data", "--infants", 10, "--frames", 15)
    recipe = "--size", "128x96", "--epochs", 5, "--learning-rate", 0.001
    output = tool("train", folder / "data", "-o", folder / "parts.onnx", *recipe, "--validate", "rendered-3")
    return folder / "parts.onnx", output


def test_on_resnet_50_it_has_as_many_parameters_as_the_thesis_states():
    network = PartsNetwork("resnet50.a1_in1k", pretrained=False).eval()
    encoder, whole = (sum(each.numel() for each in part.parameters()) for part in (network.encoder, network))
    assert (encoder, whole - encoder) == (23_508_032, 69_860)
    assert network(torch.zeros(1, 3, 64, 96)).shape == (1, 7, 64, 96)


@pytest.mark.parametrize("name", ["resnet19", "vit_base_patch16_224"])
def test_an_encoder_that_is_no_resnet_is_refused(name):
    with pytest.raises(InputError, match=f"{name} is not one of timm's ResNets"):
        PartsNetwork(name)


def test_it_reports_each_part_of_the_infants_that_were_held_out(trained):
    rows = [line.strip("| ").split(" | ") for line in trained[1].splitlines() if line.startswith("| ")]
    assert rows[0][1:7] == ["head", "torso", "right arm", "left arm", "right leg", "left leg"]
    assert [row[0] for row in rows[1:3]] == ["rendered-3", "all"]
    assert "Frames to train on: 135." in trained[1]


def test_it_finds_the_head_of_infants_that_it_has_not_seen(trained, tmp_path):
    tool("render", tmp_path, "--infants", 9, "--frames", 5, "--seed", 500)
    assert ious(score(trained[0], find_infants(tmp_path)).one_instance)["head"] > 0.5


def test_the_box_reads_the_pulse_through_it(trained, tmp_path):
    (tmp_path / "c.toml").write_text(f'bed = "b"\n[sensors.cam]\nkind = "camera"\nmodel = "{trained[0]}"')
    video = save_npz(tmp_path / "v.npz", camera_frames(Infant(Script(duration_s=30), 600), skin="light"))
    done = cotwatch("replay", "--json", "--config", tmp_path / "c.toml", "--camera", video)
    last = [payload for topic, payload in json_lines(done.stdout) if topic.endswith("/vitals")][-1]
    assert (last["hr"]["value"], done.stderr) == (pytest.approx(150, abs=5), "")
