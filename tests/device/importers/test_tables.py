import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cotwatch.errors import InputError
from cotwatch.importers.playlist import SensorFile, play
from cotwatch.schema.settings import SensorKind

CLEAN = "t,value\n0.0,1.5\n0.1,-2.5\n0.2,3.5\n"


def read(tmp_path, text, kind=SensorKind.WAVEFORM, encoding="utf-8", frames_per_s=10):
    path = tmp_path / "table.csv"
    path.write_bytes(text.encode(encoding) if isinstance(text, str) else text)
    frames = [frame for _, frame in play([SensorFile("x", kind, path)], frames_per_s)]
    return [round(frame.t, 4) for frame in frames], np.array([frame.pixels for frame in frames])


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        "Zeit;Gürtel\n0;1,5\n0,1;-2,5\n0,2;3,5\n".encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "  "),
        CLEAN.replace("\n", "\n\n,\n"),
        CLEAN.rstrip(),
        CLEAN + "0.3",
        CLEAN + "0.3,",
        "Belt of bed 7\n\n" + CLEAN.upper(),
        CLEAN.removeprefix("t,value\n"),
        "1.5\n-2.5\n3.5\n",
        '"value","t"\n"1,5",0\n"-2,5","0,1"\n"3,5","0,2"\n',
        "Time (ms),Force(N)\n1000,1.5\n1100,-2.5\n1200,3.5\n",
        "time,force\nms,N\n0,1.5\n100,-2.5\n200,3.5\n",
        "Frame,Mean\n4,1.5\n5,-2.5\n6,3.5\n",
        ",t,spo2,effort,note\n0,0,97,1.5,a\n1,0.1,97,-2.5,\n2,0.2,96,3.5,b\n",
        "time,v\n2 Jan 2030 1:00:00.0 PM,1.5\n2 Jan 2030 1:00:00.1 PM,-2.5\n2 Jan 2030 1:00:00.2 PM,3.5\n",
        "time,v\n23:59:59.9,1.5\n00:00:00.0,-2.5\n00:00:00.1,3.5\n",
        "time,v\n2030-01-01 10:00:00.000,1.5\n2030-01-01 10:00:00.100,-2.5\n2030-01-01T10:00:00.200Z,3.5\n",
    ],
)
def test_a_file_as_people_save_it_gives_the_clean_result(tmp_path, text):
    times_s, values = read(tmp_path, text)
    assert (times_s, values.ravel().tolist()) == ([0, 0.1, 0.2], [1.5, -2.5, 3.5])


@pytest.mark.parametrize(
    "header",
    [
        ["t", *(f"p{n}" for n in range(64))],
        ["time", *(f"t{n}" for n in range(64))],
        ["t", *map(str, range(64))],
        ["t", *(f"r{row}c{column}" for row in range(8) for column in range(8))],
        [],
    ],
)
def test_grideye_pixels_come_row_by_row(tmp_path, header):
    picture = 20 + np.arange(64) / 4
    lines = [",".join(header), *(",".join(map(str, [t, *picture])) for t in (5.0, 5.1))]
    times_s, frames = read(tmp_path, "\n".join(lines), SensorKind.GRIDEYE)
    assert times_s == [0, 0.1]
    assert (frames == picture.reshape(8, 8)).all()


def test_colours_are_found_by_name(tmp_path):
    assert read(tmp_path, "t,B,G,R\n0,3,2,1\n", SensorKind.CAMERA)[1].ravel().tolist() == [1, 2, 3]


def test_an_empty_cell_is_a_missing_sample(tmp_path):
    assert np.isnan(read(tmp_path, CLEAN.replace("-2.5", ""))[1].ravel()).tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t,value\n", "no rows of numbers"),
        ("t,value\n0,\n0.1,\n", "no values in column 2"),
        (CLEAN.replace("-2.5", "#DIV/0!"), "line 3, column 2: '#DIV/0!'"),
        (CLEAN.replace("0.0", "about 0"), "line 2, column 1"),
        (CLEAN.replace("0.0", ""), "line 2 has no time in column 1"),
        (CLEAN.replace("0.1,-2.5", "0.1"), "line 3 has 1 columns"),
        (CLEAN.replace("0.2", "0.05"), "time goes back"),
        (CLEAN.replace("0.2", "1e12"), "time jumps"),
        ("t,value\n0,1\n20,2\n40,3\n", "20 s apart.*--time-unit"),
        ("t,a,b\n0,1,2\n0.1,1,2\n", "--column with one of 2 'a', 3 'b'"),
        ("value\n1\n2\n", "give --fps"),
        pytest.param("t,value\n0," + "1" * 100_000, "over 100000 characters", id="long line"),
        pytest.param("0" + ",1" * 1000, "over 1000 columns", id="wide"),
        pytest.param("".join(f"{n}e-6,1\n" for n in range(50_002)), "over 50000 frames", id="fast"),
        (b"PK\x03\x04...", "save it as CSV"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"table.csv: .*{cause}"):
        read(tmp_path, text, frames_per_s=None)


@given(text=st.text('0123456789.,;:-e\t \n"tv', max_size=60) | st.binary(max_size=60))
def test_any_bytes_give_ordered_frames_or_a_named_error(tmp_path_factory, text):
    try:
        outcome = read(tmp_path_factory.mktemp("any"), text)[0]
    except InputError as error:
        outcome = str(error)
    assert "table.csv" in outcome if isinstance(outcome, str) else outcome == sorted(outcome)
