"""Commands that are printed for the user to paste."""

import os
from pathlib import Path

from cotwatch.cli.arguments.options import DEFAULT_CONFIG


def config_set(path: Path) -> list[str]:
    """The start of a `config set` command for that file, which works from any directory."""
    sudo = ["sudo"] if "SUDO_USER" in os.environ and os.geteuid() == 0 else []
    option = [] if path == DEFAULT_CONFIG else ["--config", str(path.absolute())]
    return [*sudo, "cotwatch", "config", "set", *option]
