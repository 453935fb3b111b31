"""`cotwatch schema`: prints the messages' JSON Schema."""

import argparse
import json

from cotwatch.outputs.mqtt.schema import schema


def run(_: argparse.Namespace) -> None:
    print(json.dumps(schema(), indent=2))
