"""Reads single keys from a terminal."""

import codecs
import os
import re
import select
import termios
import time
import tty
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_KEY = re.compile(r"\x1b[\[O][0-9;]*[@-~]|.", re.DOTALL)


@contextmanager
def keyboard(descriptor: int) -> Iterator[Callable[[float], list[str]]]:
    """Gives a function that waits up to so many seconds for keys. Without a terminal there are none."""
    decoder = codecs.getincrementaldecoder("utf-8")("ignore")

    def read(wait_s: float) -> list[str]:
        if not saved:
            time.sleep(wait_s)
        elif select.select([descriptor], [], [], wait_s)[0]:
            if not (data := os.read(descriptor, 1024)):
                raise KeyboardInterrupt  # the terminal has gone
            return _KEY.findall(decoder.decode(data))
        return []

    saved = termios.tcgetattr(descriptor) if os.isatty(descriptor) else None
    try:
        if saved:
            tty.setcbreak(descriptor)
            _ignore_stop_keys(descriptor)
        yield read
    finally:
        if saved:
            termios.tcsetattr(descriptor, termios.TCSADRAIN, saved)


def _ignore_stop_keys(descriptor: int) -> None:
    """Ctrl-S or Ctrl-Z would stop the bell, and leave the last picture standing as if it were live."""
    mode = termios.tcgetattr(descriptor)
    mode[tty.IFLAG] &= ~termios.IXON
    mode[tty.CC][termios.VSUSP] = os.fpathconf(descriptor, "PC_VDISABLE")
    termios.tcsetattr(descriptor, termios.TCSANOW, mode)
