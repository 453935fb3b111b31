"""Trains the network by Ferreira's recipe, and exports it."""

import logging
import math
import time
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch

from cotwatch.errors import CotwatchError
from training.batches import Statistics, batches, statistics_of
from training.dataset import Example
from training.network import PartsNetwork

_HALVING_SHARE = 0.3  # of the epochs: she halved the rate every 30 of 100
_DECODER_PACE = 10  # times the rate: hers had been pre-trained on adults, and this one starts from nothing
_OPSET = 18  # onnxruntime 1.17, the oldest that the box allows, runs it
_IR_VERSION = 9  # likewise


class Recipe(NamedTuple):
    encoder: str
    shape: tuple[int, int]
    epochs: int
    batch: int
    learning_rate: float
    seed: int


def trained_model(examples: Sequence[Example], recipe: Recipe) -> bytes:
    """As an ONNX file's content."""
    torch.manual_seed(recipe.seed)
    rng = np.random.default_rng(recipe.seed)
    device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
    network, statistics = PartsNetwork(recipe.encoder).to(device).train(), statistics_of(examples)
    decoder = [*network.doublings.parameters(), *network.skips.parameters()]
    groups = [
        {"params": network.encoder.parameters()},
        {"params": decoder, "lr": _DECODER_PACE * recipe.learning_rate},
    ]
    optimiser = torch.optim.Adam(groups, recipe.learning_rate, fused=True)
    schedule = torch.optim.lr_scheduler.StepLR(optimiser, math.ceil(_HALVING_SHARE * recipe.epochs), 0.5)
    for epoch in range(1, recipe.epochs + 1):
        started_s, losses = time.monotonic(), []
        for batch in batches(examples, recipe.batch, recipe.shape, statistics, rng):
            images, targets = (torch.from_numpy(each).to(device) for each in batch)
            loss = torch.nn.functional.cross_entropy(network(images), targets)
            optimiser.zero_grad()
            torch.autograd.backward(loss)
            optimiser.step()
            losses.append(loss.item())
        schedule.step()
        if not np.isfinite(losses).all():
            raise CotwatchError(f"training diverged in epoch {epoch}; lower --learning-rate")
        took_s = time.monotonic() - started_s
        print(f"epoch {epoch} of {recipe.epochs}: loss {np.mean(losses):.4f}, {took_s:.0f} s", flush=True)
    return exported(network, recipe.shape, statistics)


def exported(network: PartsNetwork, shape: tuple[int, int], statistics: Statistics) -> bytes:
    """Its size is fixed and its statistics are metadata, which is where the box reads both from."""
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore", category=FutureWarning):  # about the exporter's own insides
        program = torch.onnx.export(
            network.cpu().eval(),
            (torch.zeros(1, 3, *shape),),
            input_names=["image"],
            output_names=["scores"],
            opset_version=_OPSET,
            verbose=False,
        )
    assert program is not None
    model = program.model_proto
    model.ir_version = _IR_VERSION
    for node in model.graph.node:
        del node.metadata_props[:]  # stack traces, with the paths of whoever trained it
    for name, values in statistics._asdict().items():
        model.metadata_props.add(key=name, value=",".join(f"{value:.6f}" for value in values))
    return bytes(model.SerializeToString())
