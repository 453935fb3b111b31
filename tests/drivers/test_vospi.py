import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cotwatch_drivers.lepton.emulator import join, packets, telemetry
from cotwatch_drivers.lepton.vospi import LEPTON_2, LEPTON_3, PACKET_BYTES, Parser, Shutter

layouts = st.sampled_from([LEPTON_2, LEPTON_3])


def picture(layout, counter):
    return np.random.default_rng(counter).integers(2**16, size=layout.shape, dtype=np.uint16)


def segments(layout, counter):
    words = np.concatenate([picture(layout, counter).ravel(), telemetry(layout, counter, 0x30)])
    return [join(segment, number) for number, segment in enumerate(packets(layout, words), start=1)]


def stream(layout, *counters):
    return b"".join(segment for counter in counters for segment in segments(layout, counter))


@pytest.mark.parametrize("chunk", [1, 164, 1000, 10**6])
def test_a_real_capture_is_decoded_however_it_is_cut(data, chunk):
    capture = (data / "lepton/vospi-80x60-footer.bin").read_bytes()
    parser = Parser(LEPTON_2)
    results = [parser.feed(0, capture[start : start + chunk]) for start in range(0, len(capture), chunk)]
    images = [image for result in results for image in result.images]
    assert not any(result.fault for result in results)
    assert len(images) == 14
    assert images[0].telemetry == (147678, Shutter.DONE, False)
    assert sorted(np.diff([image.telemetry.counter for image in images])) == [3] * 12 + [12]
    assert all(image.pixels.min() >= 3158 and image.pixels.max() <= 4913 for image in images)


@given(layouts, st.lists(st.binary(max_size=400) | st.sampled_from([bytes(5000), b"\xff" * 5000])))
def test_arbitrary_bytes_give_no_image_and_leave_it_usable(layout, chunks):
    parser = Parser(layout)
    assert not any(parser.feed(0, chunk).images for chunk in chunks)
    parser.reset()
    assert [image.telemetry.counter for image in parser.feed(0, stream(layout, 7)).images] == [7]


@given(
    layouts,
    st.lists(st.tuples(st.integers(0, 10**6), st.sampled_from([0, 1, 164, 10_004]), st.binary(max_size=2))),
)
def test_no_damage_yields_a_torn_image(layout, edits):
    """Bytes come at the sensor's own pace, so what is cut out also takes its time."""
    clean = stream(layout, 1, 2, 3, 4)
    times_s = np.arange(len(clean)) / (len(clean) / 4) * 3 * layout.segments * layout.segment_s
    times_s = times_s // 0.114 * 0.114 + times_s % 0.114 / 3
    data = bytearray(clean)
    for place, cut, insert in edits:
        place %= len(data)
        data[place : place + cut] = insert
        times_s = np.r_[times_s[:place], [times_s[place]] * len(insert), times_s[place + cut :]]
    parser = Parser(layout)
    for start in range(0, len(data), PACKET_BYTES):
        for image in parser.feed(times_s[start], bytes(data[start : start + PACKET_BYTES])).images:
            assert (image.pixels == picture(layout, image.telemetry.counter)).all()


def test_segments_of_different_images_are_never_joined():
    first, second = segments(LEPTON_3, 1), segments(LEPTON_3, 2)
    parser = Parser(LEPTON_3)
    assert parser.feed(0, b"".join(first[:2] + second)) == ([], "order")
    parser.feed(1, b"".join(first[:2]))
    assert parser.feed(1.114, b"".join(second[2:])) == ([], "late")


def test_a_stream_may_be_joined_anywhere():
    parsed = Parser(LEPTON_3).feed(0, stream(LEPTON_3, 1, 2)[70 * PACKET_BYTES :])
    assert ([image.telemetry.counter for image in parsed.images], parsed.fault) == ([2], None)
