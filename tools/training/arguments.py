"""The command line. The training defaults are the thesis's, but for a smaller encoder and picture."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path

from cotwatch.segmentation.model import DEFAULT_SHAPE, LONGEST_SIDE_PX

_STRIDE_PX = 32  # the encoder halves the picture five times
_SHORTEST_SIDE_PX = 2 * _STRIDE_PX  # batch norm needs more than one value of a lone frame
_DEFAULT = " (default: %(default)s)"


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="tools/train-parts",
        description="Trains Ferreira's body-part network, for a camera's `model`. See docs/training.md.",
    )
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> Callable[..., argparse.Action]:
        return commands.add_parser(name, help=summary, description=summary).add_argument

    add = command("frames", "take frames to label from a recording")
    add("recording", type=Path, metavar="RECORDING", help="an .mcap, a video or an .npz")
    add("infant", type=Path, metavar="DATA/INFANT", help="that infant's folder")
    add("--every", type=_positive, default=60, metavar="S", help="seconds between frames" + _DEFAULT)
    add("--sensor", metavar="NAME", help="which camera, if an .mcap has several")

    add = command("render", "write labelled frames of virtual infants")
    add("data", type=Path, metavar="DATA")
    add("--infants", type=_whole(1), default=30, metavar="N", help=_DEFAULT)
    add("--frames", type=_whole(1), default=20, metavar="N", help="of each infant" + _DEFAULT)
    add("--size", type=_shape, default="128x96", metavar="WxH", help=_DEFAULT)
    add("--seed", type=_whole(0), default=0, metavar="N", help="the first infant's" + _DEFAULT)

    add = command("train", "train a network, write it as ONNX, and score it on infants that were held out")
    add("data", type=Path, metavar="DATA", help="holds INFANT/frames/ and INFANT/labels/")
    add("-o", "--output", type=Path, required=True, metavar="MODEL.onnx")
    add("--encoder", default="resnet18.a1_in1k", metavar="NAME", help="a ResNet of timm's" + _DEFAULT)
    add("--size", type=_shape, default="{1}x{0}".format(*DEFAULT_SHAPE), metavar="WxH", help=_DEFAULT)
    add("--epochs", type=_whole(1), default=100, metavar="N", help=_DEFAULT)
    add("--batch", type=_whole(1), default=3, metavar="N", help=_DEFAULT)
    add("--learning-rate", type=_positive, default=1e-4, metavar="X", help="at the start" + _DEFAULT)
    add("--validate", nargs="+", default=[], metavar="INFANT", help="to hold out (default: one in five)")
    add("--seed", type=_whole(0), default=0, metavar="N", help=_DEFAULT)

    add = command("score", "print a model's IoU for each part, and its cost")
    add("model", type=Path, metavar="MODEL.onnx")
    add("data", type=Path, metavar="DATA", help="of infants that it was not trained on")
    return top


def _whole(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and least <= int(text) < 2**32):
            raise argparse.ArgumentTypeError(f"{text} is not a whole number from {least}")
        return int(text)

    return parse


def _positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text} is not a number above 0")


def _shape(text: str) -> tuple[int, int]:
    """Height and width."""
    width, _, height = text.lower().replace("×", "x").partition("x")
    sides = range(_SHORTEST_SIDE_PX, LONGEST_SIDE_PX + 1, _STRIDE_PX)
    if not all(side.isdecimal() and int(side) in sides for side in (width, height)):
        raise argparse.ArgumentTypeError(
            f"{text} is not WIDTHxHEIGHT in multiples of {_STRIDE_PX}, from {sides[0]} to {sides[-1]}"
        )
    return int(height), int(width)
