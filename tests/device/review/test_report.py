import re
from html.parser import HTMLParser

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from cotwatch.errors import InputError
from support import call


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), ""
        call("report", source, "-o", source.with_suffix(".html"))
        self.feed(source.with_suffix(".html").read_text())
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, data):
        self.text += f" {data}"


def test_it_counts_the_pauses_and_shows_each_apnea_on_a_page_that_needs_nothing_else(save_night):
    page = Page(save_night())
    assert "1 apnea detected" in page.text
    assert float(re.search(r"Apnea of ([\d.]+) s", page.text)[1]) == pytest.approx(24, abs=0.5)
    assert re.search(r"(central|unknown) 0 1 0 0 1 2", page.text)
    assert "Breathing 40 " in page.text
    assert "Pulse none none 0%" in page.text
    assert "Breathing wave" in page.text
    assert not page.attributes & {"src", "href"}


def test_a_beds_name_stays_text(save_night):
    bed = '<script>alert(1)<img src=x onerror="y">{{7*7}}'
    page = Page(save_night(bed))
    assert bed in page.text
    assert not {"script", "img"} & set(page.tags)


def test_an_apnea_that_the_recording_cut_off_is_not_given_a_length_it_may_not_have(save_night):
    assert re.search(
        r"Apnea of at least 2[12]\.\d s .* its end was not seen", Page(save_night(until_s=70)).text
    )


def test_time_without_a_monitor_is_shown_as_such(save_night):
    text = Page(save_night(starts_s=(0, 700))).text
    assert "Monitored for 3 min 20 s, with 1 restart and 10 min 0 s not monitored. 2 apneas" in text


@pytest.mark.parametrize("starts_s", [(None, 700), (700, 0)])
def test_a_date_that_is_unknown_or_goes_back_is_not_believed(save_night, starts_s):
    assert "The date is not known throughout" in Page(save_night(starts_s=starts_s)).text


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        lambda text: (text + text[:50]).encode(),
        lambda text: "".join(line * 2 for line in text.splitlines(keepends=True)).encode(),
    ],
)
def test_lines_as_people_save_them_give_the_same_page(save_night, resave):
    path = save_night()
    clean = Page(path).text
    path.write_bytes(resave(path.read_text()))
    assert Page(path).text == clean


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t,value\n", "line 1 is no message"),
        ('{"topic": "cotwatch/b/status", "payload": "online"}\n', "holds no vitals"),
        ('{"topic": "cotwatch/b/vitals", "payload": {}}\n', "not cotwatch's"),
    ],
)
def test_a_wrong_source_is_refused_and_the_old_report_stays(tmp_path, text, cause):
    (tmp_path / "a.jsonl").write_text(text)
    (tmp_path / "a.html").write_text("old")
    with pytest.raises(InputError, match=cause):
        call("report", tmp_path / "a.jsonl", "-o", tmp_path / "a.html")
    assert (tmp_path / "a.html").read_text() == "old"


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(place=st.floats(0, 0.999), value=st.sampled_from(["null", '"x"', "[]", "-5", "1e300", "NaN", "9e4"]))
def test_a_spoilt_value_gives_a_page_or_a_named_error(save_night, place, value):
    path = save_night()
    text = path.read_text()
    fields = list(re.finditer(r'(?<=": )([-\d.]+|null|"[^"]*")', text))
    start, end = fields[int(place * len(fields))].span()
    path.write_text(text[:start] + value + text[end:])
    try:
        outcome = Page(path).text
    except InputError as error:
        outcome = str(error)
    assert "cotwatch report" in outcome or outcome.startswith(str(path))
