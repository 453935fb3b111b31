"""One monitor to a state directory."""

import fcntl
import os
import threading
from pathlib import Path

TAKEN = "Another monitor uses this state_dir: give each its own"


class FolderLock:
    """It locks the folder itself, which needs no space on the disk, and ends with the process."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._held: int | None = None
        self._threads = threading.Lock()

    def hold(self) -> None:
        """Makes the folder if it is gone. Raises `BlockingIOError` while another process holds it."""
        with self._threads:
            self.folder.mkdir(parents=True, exist_ok=True)
            if self._held is not None and os.path.samestat(os.fstat(self._held), self.folder.stat()):
                return
            folder = os.open(self.folder, os.O_RDONLY | os.O_DIRECTORY)
            try:
                fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                os.close(folder)
                raise
            if self._held is not None:
                os.close(self._held)
            self._held = folder
