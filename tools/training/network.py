"""Ferreira's network (2019, chapter 6): a ResNet, and a decoder that is only as wide as the classes."""

from typing import Any

import timm
import torch
from torch import nn

from cotwatch.errors import CotwatchError, InputError
from cotwatch.segmentation.model import CLASSES


class PartsNetwork(nn.Module):
    def __init__(self, encoder: str, *, pretrained: bool = True) -> None:
        super().__init__()
        self.encoder = _resnet(encoder, pretrained)
        stem, _, stage_2, stage_3, stage_4 = (each["num_chs"] for each in self.encoder.feature_info)
        self.doublings = nn.ModuleList(map(_doubling, (stage_4, *[CLASSES] * 4)))
        self.skips = nn.ModuleList(
            nn.Sequential(nn.Conv2d(channels, CLASSES, 1), nn.BatchNorm2d(CLASSES))
            for channels in (stage_3, stage_2, stem, stem)
        )

    def forward(self, image: torch.Tensor) -> torch.Tensor:
        """Logits, at the image's size."""
        resnet = self.encoder
        stem = resnet.act1(resnet.bn1(resnet.conv1(image)))
        pooled = resnet.maxpool(stem)
        stage_2 = resnet.layer2(resnet.layer1(pooled))
        stage_3 = resnet.layer3(stage_2)
        scores = resnet.layer4(stage_3)
        for doubling, skip, features in zip(
            self.doublings, self.skips, (stage_3, stage_2, pooled, stem), strict=False
        ):
            scores = torch.relu(doubling(scores)) + skip(features)
        return torch.relu(self.doublings[-1](scores))


def _doubling(channels: int) -> nn.ConvTranspose2d:
    layer = nn.ConvTranspose2d(channels, CLASSES, 2, stride=2, bias=False)
    if channels == CLASSES:
        # Plain upsampling at first: from random weights, ReLUs this narrow can shut a class off for good.
        with torch.no_grad():
            layer.weight.copy_(torch.eye(CLASSES)[:, :, None, None])
    return layer


def _resnet(name: str, pretrained: bool) -> Any:
    """timm adds the stages by name, so its class does not declare them."""
    if not (timm.is_model(name) and name.partition(".")[0] in timm.list_models(module="resnet")):
        raise InputError(f"--encoder: {name} is not one of timm's ResNets, such as resnet18.a1_in1k")
    try:
        return timm.create_model(name, pretrained=pretrained, num_classes=0)
    except Exception as error:  # the hub's errors have no common class
        cause = str(error).strip().partition("\n")[0]
        raise CotwatchError(f"the weights of {name} could not be fetched ({cause})") from error
