import shutil
from pathlib import Path

import pytest

from releases.samples import RELEASES


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path):
    """A copy of one release's samples, since opening a store may change it."""
    return Path(shutil.copytree(request.param, tmp_path / "release"))
