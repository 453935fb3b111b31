"""Videos as cameras save them. Each must give what its frames give as an .npz."""

from fractions import Fraction

import av
import numpy as np
import pytest

import cotwatch
from cotwatch.importers.playlist import read
from cotwatch.importers.video import read_video
from cotwatch.schema.settings import SensorKind
from cotwatch_drivers.sim import Infant, Script, Span, camera_frames, lepton_frames
from cotwatch_drivers.video.capture import ANY_METADATA
from rtsp_rig import encode, with_damaged_frames
from support import save_npz

RNG = np.random.default_rng(0)


def save(path, pictures, frames_per_s, codec, pixel_format, form=None, first=0, muxer=None, **options):
    with av.open(str(path), "w", form, container_options=muxer) as video:
        stream = video.add_stream(codec, frames_per_s, options)
        encoder = stream.codec_context
        encoder.height, encoder.width, encoder.pix_fmt = *pictures[0].shape[:2], pixel_format
        for number, picture in enumerate(pictures, start=first):
            frame = av.VideoFrame.from_ndarray(picture, "rgb24" if picture.ndim == 3 else "gray16le")
            frame.pts, frame.time_base = number, Fraction(1, frames_per_s)
            video.mux(stream.encode(frame))
        video.mux(stream.encode())
    return path


def decoded(*paths):
    """Without cotwatch."""
    for path in paths:
        with av.open(str(path)) as video:
            yield from (frame.to_ndarray(format="rgb24") for frame in video.decode(video=0))


def as_npz(folder, pictures, frames_per_s):
    return save_npz(folder / "same.npz", ((n / frames_per_s, each) for n, each in enumerate(pictures)))


def joined(folder, *parts):
    (folder / "joined.ts").write_bytes(b"".join(part.read_bytes() for part in parts))
    return folder / "joined.ts"


def assert_alike(run, other):
    for name in ("rr", "hr"):
        assert run.columns()[name] == pytest.approx(other.columns()[name], abs=0.5, nan_ok=True)
    assert apneas(run) == pytest.approx(apneas(other), abs=0.1)


def apneas(run):
    return [alarm.t for alarm in run.alarms if alarm.name == "apnea" and alarm.active]


@pytest.mark.parametrize("shape", [(60, 80), (63, 80), (122, 160)])
@pytest.mark.parametrize(
    ("name", "codec", "pixel_format"),
    [("a.mkv", "ffv1", "gray16le"), ("a.nut", "rawvideo", "gray16le"), ("a.mov", "png", "gray16be")],
)
def test_a_thermal_video_keeps_every_bit(tmp_path, shape, name, codec, pixel_format):
    pictures = RNG.integers(0, 2**16, (3, *shape), np.uint16)
    frames = read(save(tmp_path / name, pictures, 9, codec, pixel_format), SensorKind.LEPTON)
    assert np.array_equal([frame.pixels for frame in frames], pictures)


def test_a_16_bit_video_shows_the_apnea(tmp_path):
    infant = Infant(Script(duration_s=48, pauses=[Span(20, 27)]), 3)
    pictures = [pixels for _, pixels in lepton_frames(infant)]
    run = cotwatch.replay(lepton=save(tmp_path / "a.nut", pictures, 9, "ffv1", "gray16le"))
    assert len(apneas(run)) == 1
    assert_alike(run, cotwatch.replay(lepton=as_npz(tmp_path, pictures, 9)))


@pytest.mark.parametrize(
    ("name", "codec", "pixel_format", "form"),
    [
        ("a.mjpeg", "mjpeg", "yuvj420p", "mjpeg"),
        ("a.dat", "mjpeg", "yuvj420p", "mjpeg"),
        ("a.mjpg", "mjpeg", "yuvj420p", "mpjpeg"),
        ("a.h264", "libx264", "yuv420p", "h264"),
    ],
)
def test_a_raw_stream_has_the_frame_rate_that_it_is_given(tmp_path, name, codec, pixel_format, form):
    path = save(
        tmp_path / name, RNG.integers(0, 256, (12, 48, 64, 3), np.uint8), 20, codec, pixel_format, form
    )
    assert [frame.t for frame in read(path, SensorKind.CAMERA, 8)] == pytest.approx(np.arange(12) / 8)
    with pytest.raises(cotwatch.InputError, match="give --fps"):
        list(read(path, SensorKind.CAMERA))


def test_raw_mjpeg_gives_the_true_pulse(tmp_path):
    infant = Infant(Script(duration_s=25, beats_per_min=[(0, 150)]), 3)
    pictures = [pixels for _, pixels in camera_frames(infant, frames_per_s=20)]
    path = save(tmp_path / "a.mjpeg", pictures, 20, "mjpeg", "yuvj444p", qmin="1", qmax="1")
    run = cotwatch.replay(camera=path, fps=20)
    assert np.nanmedian(run.columns()["hr"]) == pytest.approx(150, abs=5)
    assert_alike(run, cotwatch.replay(camera=as_npz(tmp_path, decoded(path), 20)))


@pytest.mark.parametrize("firsts", [(0, 0, 0), (90_000, 0, 5), (0, 20, 40)], ids=["again", "earlier", "on"])
@pytest.mark.parametrize("b_frames", ["0", "2"])
def test_joined_transport_streams_follow_one_another(tmp_path, firsts, b_frames):
    pictures = RNG.integers(0, 256, (3, 20, 48, 64, 3), np.uint8)
    parts = [
        save(tmp_path / f"{number}.ts", each, 10, "libx264", "yuv420p", first=first + 5, bf=b_frames)
        for number, (each, first) in enumerate(zip(pictures, firsts, strict=True))
    ]
    frames = list(read(joined(tmp_path, *parts), SensorKind.CAMERA))
    assert np.diff([frame.t for frame in frames]) == pytest.approx(np.full(59, 0.1))
    assert np.array_equal([frame.pixels for frame in frames], list(decoded(*parts)))


def test_an_apnea_across_a_join_is_one_apnea(tmp_path, caplog):
    infant = Infant(Script(duration_s=48, pauses=[Span(20, 27)]), 3)
    pictures = [pixels for _, pixels in camera_frames(infant)]
    parts = [
        save(tmp_path / f"{number}.ts", each, 15, "libx264", "yuv420p", crf="16", preset="veryfast")
        for number, each in enumerate((pictures[:450], pictures[450:]))
    ]
    run = cotwatch.replay(camera=joined(tmp_path, *parts))
    same = cotwatch.replay(camera=as_npz(tmp_path, decoded(*parts), 15))
    assert "joins 2 parts" in caplog.text
    assert len(apneas(run)) == 1
    assert apneas(run) == pytest.approx(apneas(same), abs=0.1)
    # Not the pulse, which is helped by the picture types that an .npz lacks.
    assert run.columns()["rr"] == pytest.approx(same.columns()["rr"], abs=0.5, nan_ok=True)


def test_damage_in_a_transport_stream_is_a_gap_and_is_told(tmp_path, caplog):
    pictures = RNG.integers(0, 256, (40, 48, 64, 3), np.uint8)
    path = save(tmp_path / "a.ts", pictures, 10, "libx264", "yuv420p", g="10", bf="0", sc_threshold="0")
    whole, data = list(decoded(path)), path.read_bytes()
    cut = len(data) // 188 * 3 // 8 * 188
    path.write_bytes(data[:cut] + data[cut + 3 * 188 :])
    frames = list(read(path, SensorKind.CAMERA))
    assert 30 <= len(frames) < 40
    assert all(np.array_equal(each.pixels, whole[round(10 * (each.t - frames[0].t))]) for each in frames)
    assert "damaged frames were left out" in caplog.text


def test_damaged_key_frames_hide_no_apnea(tmp_path, caplog):
    infant = Infant(Script(duration_s=48, pauses=[Span(20, 27)]), 3)
    film = encode(tmp_path / "a.mp4", (pixels for _, pixels in camera_frames(infant)), 15, 300)
    run = cotwatch.replay(camera=with_damaged_frames(film, range(240, 720, 60)))
    assert apneas(run) == pytest.approx([40], abs=2)
    assert "240 damaged frames were left out" in caplog.text


@pytest.mark.parametrize("order", ["ab", "aba", "ac"])
def test_a_part_on_another_track_is_not_passed_over_in_silence(tmp_path, order):
    pictures, track = RNG.integers(0, 256, (30, 48, 64, 3), np.uint8), {"mpegts_start_pid": "300"}
    muxers = {"a": None, "b": track, "c": track | {"mpegts_pmt_start_pid": "200", "mpegts_service_id": "7"}}
    parts = [save(tmp_path / f"{n}.ts", pictures, 10, "libx264", "yuv420p", muxer=muxers[n]) for n in order]
    with pytest.raises(cotwatch.InputError, match="on different tracks"):
        list(read(joined(tmp_path, *parts), SensorKind.CAMERA))


def test_a_16_bit_video_that_is_given_as_a_camera_gets_a_warning(tmp_path, caplog):
    path = save(tmp_path / "a.mkv", RNG.integers(0, 2**16, (3, 60, 80), np.uint16), 9, "ffv1", "gray16le")
    list(read(path, SensorKind.CAMERA))
    assert "give it as --lepton" in caplog.text


def test_a_title_need_not_be_utf_8(tmp_path):
    path = tmp_path / "cot.mov"
    with av.open(path, "w") as video:
        video.metadata["title"] = "Bebe"
        stream = video.add_stream("mjpeg", 10, pix_fmt="yuvj420p")
        for _ in range(3):
            video.mux(stream.encode(av.VideoFrame(64, 48, "yuvj420p")))
        video.mux(stream.encode())
    path.write_bytes(path.read_bytes().replace(b"Bebe", "Bébé".encode("latin-1")))
    assert len(list(read_video(path, None))) == 3


@pytest.mark.skipif(not ANY_METADATA, reason="this PyAV reads any metadata, and writes only UTF-8")
def test_the_language_of_a_transport_streams_sound_need_not_be_utf_8(tmp_path):
    path = tmp_path / "cot.ts"
    with av.open(path, "w", metadata_encoding="latin-1") as video:
        stream = video.add_stream("libx264", 10, width=64, height=48)
        video.add_stream("mp2", 48_000).metadata["language"] = "ÿÿÿ"  # as erased flash memory reads
        for _ in range(3):
            video.mux(stream.encode(av.VideoFrame(64, 48, "yuv420p")))
        video.mux(stream.encode())
    assert len(list(read_video(path, None))) == 3
