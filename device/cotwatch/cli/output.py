"""Guards for the files that commands write."""

from pathlib import Path

from cotwatch.errors import FileError


def require_apart(output: Path, *inputs: Path | None) -> None:
    if output.exists() and any(path and path.exists() and output.samefile(path) for path in inputs):
        raise FileError(output, "is also an input, and would be lost; give the output another name")


def require_new(recording: Path) -> None:
    if recording.is_file() and recording.stat().st_size:
        raise FileError(recording, "exists, and a recording never replaces a file; give another name")


def require_suffix(output: Path, *suffixes: str) -> str:
    if output.suffix.lower() not in suffixes:
        raise FileError(output, f"the output's name must end in {' or '.join(suffixes)}")
    return output.suffix.lower()
