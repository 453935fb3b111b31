import tracemalloc
import zipfile
from fractions import Fraction

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cotwatch.errors import InputError
from cotwatch.importers.playlist import SensorFile, play, read
from cotwatch.schema.settings import SensorKind
from support import save_video

RNG = np.random.default_rng(0)
TIMES_S = np.arange(5) / 10
THERMAL = RNG.integers(29000, 31000, (5, 60, 80), np.uint16)
PICTURES = list(RNG.integers(0, 256, (60, 48, 64, 3), np.uint8))


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize(
    "frames", [THERMAL, THERMAL / 100, THERMAL.astype(">u2"), np.asfortranarray(THERMAL)]
)
def test_an_npz_gives_back_what_was_saved(tmp_path, save, frames):
    save(tmp_path / "a.npz", t=TIMES_S, frames=frames)
    times_s, pixels, progress, _ = zip(*read(tmp_path / "a.npz", SensorKind.LEPTON), strict=True)
    assert list(times_s) == TIMES_S.tolist()
    assert np.array_equal(pixels, frames)
    assert progress[-1] == 1


def test_an_npz_is_never_held_whole(tmp_path):
    frames = np.zeros((1000, 120, 160), np.uint16)
    np.savez_compressed(tmp_path / "a.npz", frames=frames)
    tracemalloc.start()
    count = sum(1 for _ in read(tmp_path / "a.npz", SensorKind.LEPTON, 9))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == len(frames)
    assert peak_bytes < frames.nbytes / 10


@pytest.mark.parametrize(
    ("arrays", "kind", "cause"),
    [
        ({"t": TIMES_S, "video": THERMAL}, "lepton", "no array `frames`.*video"),
        ({"frames": THERMAL}, "lepton", "give --fps"),
        ({"t": TIMES_S[:4], "frames": THERMAL}, "lepton", "there are 5 frames"),
        ({"t": TIMES_S, "frames": THERMAL}, "grideye", "gives 8×8"),
        ({"t": TIMES_S, "frames": THERMAL}, "camera", "gives uint8"),
        ({"t": TIMES_S, "frames": THERMAL[:, 0]}, "lepton", "gives 60×80"),
        ({"t": 0.0, "frames": 1.0}, "camera", "has shape"),
        ({"t": TIMES_S[:0], "frames": THERMAL[:0]}, "lepton", "no frames"),
        ({"t": TIMES_S * np.nan, "frames": THERMAL}, "lepton", "no valid time"),
        ({"t": TIMES_S, "frames": THERMAL.astype(object)}, "lepton", "not plain numbers"),
        ({"t": TIMES_S, "frames": THERMAL}, "breathing", "takes a table"),
    ],
)
def test_a_wrong_npz_is_refused_with_its_cause(tmp_path, arrays, kind, cause):
    np.savez(tmp_path / "a.npz", **arrays)
    with pytest.raises(InputError, match=f"a.npz: .*{cause}"):
        list(read(tmp_path / "a.npz", SensorKind(kind)))


@given(place=st.floats(0, 0.999), byte=st.integers(0, 255))
def test_a_damaged_npz_is_refused_or_read_unharmed(tmp_path_factory, place, byte):
    path = tmp_path_factory.mktemp("damaged") / "a.npz"
    np.savez_compressed(path, t=TIMES_S, frames=THERMAL[:, :8, :8])
    data = bytearray(path.read_bytes())
    data[int(place * len(data))] = byte
    path.write_bytes(data)
    try:
        frames = [frame.pixels for frame in read(path, SensorKind.GRIDEYE)]
    except InputError:
        return
    assert np.array_equal(frames, THERMAL[:, :8, :8])


def test_files_share_a_clock_that_starts_at_the_earliest_frame(tmp_path):
    for name, start_s in (("late", 100.25), ("early", 100.0)):
        np.savez(tmp_path / name, t=TIMES_S + start_s, frames=THERMAL)
    played = play(
        [SensorFile(name, SensorKind.LEPTON, tmp_path / f"{name}.npz") for name in ("late", "early")]
    )
    assert [(name, round(frame.t, 2)) for name, frame in played][2:5] == [
        ("early", 0.2),
        ("late", 0.25),
        ("early", 0.3),
    ]


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.avi", "at 10:30.mp4"])
def test_a_video_is_timed_by_its_own_clock(tmp_path, name):
    frames = list(read(save_video(tmp_path / name, PICTURES), SensorKind.CAMERA))
    assert [frame.t for frame in frames] == pytest.approx(np.arange(60) / 15, abs=0.001)
    assert frames[0].pixels.shape == (48, 64, 3)


@pytest.mark.parametrize(
    ("name", "options"), [("a.mp4", {}), ("a.mp4", {"movflags": "faststart"}), ("a.mkv", {}), ("a.avi", {})]
)
def test_a_truncated_video_is_refused(tmp_path, name, options):
    path = save_video(tmp_path / name, PICTURES, **options)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=f"{name}: is truncated"):
        list(read(path, SensorKind.CAMERA))


def test_a_playlist_leads_to_no_other_file(tmp_path):
    save_video(tmp_path / "a.mp4", PICTURES)
    (tmp_path / "list.ffconcat").write_text("ffconcat version 1.0\nfile a.mp4\n")
    with pytest.raises(InputError, match="not a video"):
        list(read(tmp_path / "list.ffconcat", SensorKind.CAMERA))


@pytest.mark.parametrize("degrees", [0, 90, 180, -90])
def test_a_phones_video_is_turned_upright_and_keeps_its_uneven_times(tmp_path, degrees):
    times_ms, picture = [0, 33, 66, 133, 150, 250], np.zeros((48, 64, 3), np.uint8)
    picture[:16, :16] = 255
    with av.open(str(tmp_path / "a.mov"), "w") as video:
        stream = video.add_stream("mpeg4", 30)
        stream.codec_context.height, stream.codec_context.width = picture.shape[:2]
        stream.time_base = stream.codec_context.time_base = Fraction(1, 1000)
        stream.set_display_rotation(degrees)  # anticlockwise
        for time_ms in times_ms:
            frame = av.VideoFrame.from_ndarray(picture, "rgb24")
            frame.pts, frame.time_base = time_ms, Fraction(1, 1000)
            video.mux(stream.encode(frame))
        video.mux(stream.encode())
    frames = list(read(tmp_path / "a.mov", SensorKind.CAMERA))
    assert [1000 * frame.t for frame in frames] == pytest.approx(times_ms)
    assert np.array_equal(frames[0].pixels > 128, np.rot90(picture, degrees // 90) > 128)


def test_an_npz_that_claims_huge_frames_is_refused_by_its_header(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive, archive.open("frames.npy", "w") as array:
        header = {"descr": "|u1", "fortran_order": False, "shape": (9, 20_000, 20_000)}
        np.lib.format.write_array_header_1_0(array, header)
    with pytest.raises(InputError, match="20000"):
        list(read(tmp_path / "a.npz", SensorKind.CAMERA, 9))


def test_a_video_tells_its_key_frames(tmp_path):
    path = save_video(tmp_path / "a.avi", [np.full((16, 16, 3), 100, np.uint8)] * 14)
    frames = play([SensorFile("eye", SensorKind.CAMERA, path)])
    assert "".join(frame.picture_type for _, frame in frames) == "I" + 11 * "P" + "IP"
