"""The guest's disks. What is slow to make is cached under a hash of what it is made from."""

import compileall
import hashlib
import os
import py_compile
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Callable
from pathlib import Path

from vm import scenes
from vm.guest import require

ROOT = Path(__file__).resolve().parents[2]
FIRST_RELEASE = "7e2f1c5"
_SUITE = "bookworm"  # the oldest that tools/install supports
_BUILD_SYSTEM = Path(__file__).with_name("build-system")
_CAPTURE = "shared/data/lepton/vospi-80x60-footer.bin"  # beside the clone. Without it, its tests skip
_OLDEST_GLIBC, _BOOKWORM_GLIBC = 17, 36  # minor versions, for the wheels' manylinux tags


def _run(*command: str | Path) -> None:
    subprocess.run(command, check=True)


def cached(cache: Path, name: str, made_from: str, make: Callable[[Path], None]) -> Path:
    """A folder that `make` has filled, now or earlier."""
    folder = cache / f"{name}-{hashlib.sha256(made_from.encode()).hexdigest()[:12]}"
    if not folder.exists():
        print(f"Making {folder} ...", flush=True)
        # Not removed after a failure, since mmdebstrap may have left the host's /dev mounted in it.
        unfinished = Path(tempfile.mkdtemp(prefix="unfinished-", dir=cache))
        make(unfinished)
        unfinished.rename(folder)
    return folder


def system(cache: Path) -> Path:
    def make(folder: Path) -> None:
        require(os.geteuid() == 0, "building the guest needs root; run it with sudo")
        _run(_BUILD_SYSTEM, _SUITE, folder)

    return cached(cache, _SUITE, _BUILD_SYSTEM.read_text(), make)


def packages(cache: Path, system: Path) -> Path:
    """Arm wheels for tools/install, and the same unpacked for the tests, with what those need besides."""
    versions = dict(line.split() for line in (system / "versions").read_text().splitlines())
    python = ".".join(versions["python3:arm64"].split(".")[:2])
    numpy = versions["python3-numpy:arm64"].split(":")[-1].split("-")[0].split("+")[0]
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    extras = settings["project"]["optional-dependencies"]
    needed = [*settings["project"]["dependencies"], f"numpy=={numpy}"]
    builders = settings["build-system"]["requires"]
    testers = [each for each in (*extras["test"], *extras["magnify"]) if not each.startswith("cotwatch")]
    tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(_OLDEST_GLIBC, _BOOKWORM_GLIBC + 1))]
    options = ["--quiet", "--only-binary=:all:", f"--python-version={python}"]
    options += [f"--platform={tag}_aarch64" for tag in tags]

    def make(folder: Path) -> None:
        tree, pip = folder / "tree", (sys.executable, "-m", "pip")
        _run(*pip, "download", *options, "--dest", tree / "wheels", *needed, *builders)
        _run(
            *pip, "install", "--no-warn-conflicts", *options, "--target", tree / "unpacked", *needed, *testers
        )
        for path in tree.glob("*/numpy*"):  # the guest must use Debian's, as a Pi does
            shutil.rmtree(path) if path.is_dir() else path.unlink()
        _pack(tree, "packages", folder / "packages.img")

    return cached(cache, "packages", repr((options, needed, builders, testers)), make) / "packages.img"


def clone_files() -> list[str]:
    """Committed or not, but without what git ignores."""
    listing = ["git", "-C", str(ROOT), "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    names = subprocess.check_output(listing, text=True).split("\0")
    return sorted(name for name in names if (ROOT / name).is_file())


def sources(folder: Path) -> Path:
    """This clone as it is now, the first release, and the scenes to play."""
    tree = folder / "tree"
    copies = {ROOT / name: tree / "clone" / name for name in clone_files()} | {
        ROOT.parent / _CAPTURE: tree / _CAPTURE
    }
    for source, copy in copies.items():
        if source.is_file():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(source, copy)
    # Compiled by hash, so that it does not matter what the disk makes of the files' times.
    compileall.compile_dir(
        tree / "clone", quiet=1, invalidation_mode=py_compile.PycInvalidationMode.UNCHECKED_HASH
    )
    archive = folder / "first.tar"
    _run("git", "-C", ROOT, "archive", "--prefix=first-release/", "--output", archive, FIRST_RELEASE)
    _run("tar", "--extract", "--file", archive, "--directory", tree)
    scenes.write(tree / "scenes")
    _pack(tree, "sources", folder / "sources.img")
    return folder / "sources.img"


def overlay(base: Path, path: Path) -> Path:
    """A disk that starts as `base`, and leaves it unchanged."""
    base_format = "qcow2" if base.suffix == ".qcow2" else "raw"
    _run("qemu-img", "create", "-q", "-f", "qcow2", "-b", base, "-F", base_format, path)
    return path


def _pack(tree: Path, label: str, image: Path) -> None:
    with image.open("wb") as file:
        file.truncate(2**30)  # sparse
    _run("mke2fs", "-q", "-t", "ext4", "-O", "^has_journal", "-L", label, "-d", tree, image)
    shutil.rmtree(tree)
