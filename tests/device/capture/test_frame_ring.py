import os
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from cotwatch.capture.frame_ring import Receiver, Report, Sender
from cotwatch_drivers.sensor import Frame


@pytest.fixture
def ends():
    receiver = Receiver()
    socket_fd, ring_fd = receiver.sender_fds
    yield Sender(os.dup(socket_fd), ring_fd), receiver
    receiver.close()


def test_a_full_ring_drops_new_frames_and_spoils_none(ends):
    sender, receiver = ends
    frames = [Frame(n, np.full((240, 320, 3), n, np.uint8), n % 2 == 0, "IPB"[n % 3]) for n in range(100)]
    sent = [frame for frame in frames if sender.send(frame)]
    assert 20 < len(sent) < 100
    for frame, got in zip(sent, receiver.receive(), strict=True):
        assert (got.t, got.steady, got.picture_type) == (frame.t, frame.steady, frame.picture_type)
        assert np.array_equal(got.pixels, frame.pixels)
    assert sender.send(frames[0])


def test_a_larger_frame_waits_for_an_empty_ring(ends):
    sender, receiver = ends
    small, large = Frame(0, np.ones((60, 80), np.uint16)), Frame(1, np.full((120, 160), 0.5, np.float32))
    assert [sender.send(small), sender.send(large)] == [True, False]
    sender.report(Report({"crc": 2}))
    assert list(receiver.receive())[1] == Report({"crc": 2}, None, False)
    assert sender.send(large)
    assert np.array_equal(next(receiver.receive()).pixels, large.pixels)


def test_the_ring_needs_no_memfd_in_python_and_other_children_do_not_inherit_it(monkeypatch):
    monkeypatch.delattr(os, "memfd_create", raising=False)
    with closing(Receiver()) as receiver:
        ring_fd = receiver.sender_fds[1]
        assert Path(f"/proc/self/fd/{ring_fd}").readlink().name.startswith("memfd:")
        assert not os.get_inheritable(ring_fd)
