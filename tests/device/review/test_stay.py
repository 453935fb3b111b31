"""The record of a stay: counts for each day, and the time that was not watched."""

import bisect
import json
import re
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta
from html import unescape

import numpy as np
import pytest

import cotwatch
from cotwatch.review import report
from cotwatch.storage.database import FILE_NAME, Chunk, Database, Retention
from releases.samples import query
from support import breaths, call, save_csv

HOUR, DAY = 3600, 86_400
NOON = datetime(2030, 1, 7, 12, tzinfo=UTC)
VITALS = (
    '{"topic": "cotwatch/b/vitals", "payload": {%s, "state": "%s", "activity": 0, "flow": "hidden", '
    '"rr": %s, "hr": %s, "spo2": %s}}'
)


class Story:
    """A box's messages, written out by hand. Times count from `start`, through every restart."""

    def __init__(self, start=NOON):
        self.start, self.changes, self.news = start, {}, []

    def set(self, start_s, end_s, **fields):
        for second in range(int(start_s) + 1, int(end_s) + 1):
            self.changes.setdefault(second, {}).update(fields)

    def event(self, kind, onset, duration=None, **fields):
        fields = {"kind": kind, "id": f"{kind}-{onset}", "onset": onset, **fields}
        self.news.append((onset + 1, fields | {"phase": "start"}))
        if duration:
            self.news.append((onset + duration + 1, fields | {"phase": "end", "duration": duration}))

    def pause(self, onset, duration, type="central"):
        self.event("pause", onset, duration, type=type, outcome="recovered")
        self.set(onset, onset + duration, state="paused", rr="paused")

    def fall(self, kind, onset, duration, to):
        self.event(kind, onset, duration)
        self.set(onset, onset + duration, **{"hr" if kind == "bradycardia" else "spo2": to})

    def blind(self, start_s, end_s):
        self.set(start_s, end_s, state="searching", rr="too_dark", hr="too_dark")

    def store(self, folder, *runs_s, keep_s=7 * DAY, undated=()):
        self.news.sort(key=lambda each: each[0])
        with closing(Database(folder / FILE_NAME)) as database:
            for start_s, end_s in runs_s:
                minutes = self._minutes(start_s, end_s, start_s not in undated)
                database.save({}, {}, [Chunk(3, 60, lines) for lines in minutes])
            while database.prune(Retention(keep_s, 120 * DAY, 10**9)):
                pass
        return folder

    def _minutes(self, start_s, end_s, is_dated):
        def head(t):
            date = f'"{(self.start + timedelta(seconds=t)).isoformat()}"' if is_dated else "null"
            return f'"bed": "b", "boot": "{start_s}", "seq": {next(seqs)}, "t": {t - start_s}, "time": {date}'

        def rate(value):
            return (
                f'{{"value": null, "source": null, "reason": "{value}"}}'
                if isinstance(value, str)
                else (f'{{"value": {value}, "source": "a", "reason": null}}')
            )

        seqs, told = iter(range(10**9)), bisect.bisect(self.news, start_s, key=lambda each: each[0])
        for minute_s in range(start_s, end_s, 60):
            lines = []
            for t in range(minute_s + 1, minute_s + 61):
                while told < len(self.news) and self.news[told][0] <= t:
                    known_s, event = self.news[told]
                    fields = json.dumps(event | {"onset": event["onset"] - start_s})[1:]
                    lines.append(f'{{"topic": "cotwatch/b/event", "payload": {{{head(known_s)}, {fields}}}')
                    told += 1
                now = {"state": "breathing", "rr": 45, "hr": 150, "spo2": 96} | self.changes.get(t, {})
                lines.append(VITALS % (head(t), now["state"], rate(now["rr"]), rate(now["hr"]), now["spo2"]))
            yield lines


class Page:
    def __init__(self, source, *options):
        output = source.parent / f"{source.name}.html"
        call("report", source, "-o", output, *options)
        self.html = output.read_text()
        self.text = self._words(re.sub("<style.*?</style>", "", self.html, flags=re.S))
        rows = [
            re.findall("<td.*?>(.*?)</td>", row, re.S) for row in re.findall("<tr>.*?</tr>", self.html, re.S)
        ]
        self.rows = {
            self._words(cells[0]): [self._words(cell) for cell in cells[1:]] for cells in rows if cells
        }

    def day(self, name):
        (cells,) = (cells for first, cells in self.rows.items() if name in first)
        names = ("unwatched", "apneas", "types", "lengths", "slow_pulse", "desaturation", "falls")
        parts = np.split(cells, np.cumsum([3, 1, 4, 4, 3, 3]))
        return {name: " ".join(part) for name, part in zip(names, parts, strict=True)}

    @staticmethod
    def _words(html):
        return " ".join(unescape(re.sub("<.*?>", " ", html)).split())


@pytest.fixture(autouse=True)
def zone(monkeypatch):
    def choose(name):
        monkeypatch.setenv("TZ", name)
        time.tzset()

    choose("UTC")
    yield choose
    monkeypatch.undo()
    time.tzset()


def test_a_real_days_pauses_through_an_outage_and_a_blind_night(data, tmp_path):
    """From Monday's noon for 40 hours. All but the last two are read from summaries."""
    outage_s, blind_s, end_s = (4 * HOUR, 7 * HOUR), (10 * HOUR, 18 * HOUR), 40 * HOUR
    schedule = np.loadtxt(data / "pause-schedule/day.csv", delimiter=",", skiprows=1).tolist()
    pauses = [
        (onset, duration)
        for onset, duration in (
            (day_s + onset, duration) for day_s in (0, DAY) for onset, duration in schedule
        )
        if not any(a - duration - 2 < onset < b for a, b in (outage_s, blind_s, (end_s, np.inf)))
    ]
    story = Story()
    story.blind(*blind_s)
    for pause in pauses:
        story.pause(*pause)
    page = Page(story.store(tmp_path, (0, outage_s[0]), (outage_s[1], end_s), keep_s=2 * HOUR))

    assert query(tmp_path, "SELECT count(*) FROM history")[0][0] <= 150
    apneas = [(onset, duration) for onset, duration in pauses if duration >= 20]
    days = {
        "Mon 2030-01-07": "5:00 5:00 3:00",
        "Tue 2030-01-08": "6:00 6:00 0:00",
        "Wed 2030-01-09": "0:00 0:00 0:00",
    }
    for number, (name, unwatched) in enumerate(days.items()):
        lengths_s = [duration for onset, duration in apneas if (onset + 12 * HOUR) // DAY == number]
        by_length = np.histogram(lengths_s, [0, 20, 30, 60, 999])[0]
        day = page.day(name)
        assert lengths_s
        assert (day["unwatched"], day["apneas"]) == (unwatched, str(len(lengths_s)))
        assert day["lengths"] == " ".join(map(str, by_length))
    assert f"{len(apneas)} apneas detected. Breathing was not watched for 11 h 0 min" in page.text
    assert page.rows["central"][-1] == str(len(pauses))
    assert page.html.count("around an event") == len(apneas)
    assert "Patient 3." in page.text


@pytest.fixture
def eventful():
    story = Story(NOON + timedelta(hours=11))
    story.pause(100, 25)
    story.fall("bradycardia", 115, 20, to=72)
    story.fall("desaturation", 135, 30, to=78)
    story.pause(400, 61, "obstructive")
    story.pause(700, 35, "mixed")
    story.set(690, 760, hr="motion", spo2="null")
    story.pause(900, 19)
    story.fall("bradycardia", 1200, 12, to=91)
    story.pause(HOUR - 5, 22)
    story.fall("desaturation", HOUR + 600, 40, to=83)
    story.event("mark", HOUR + 900, text="last <b>caffeine</b>", by="a nurse")
    story.event("periodic_breathing", HOUR + 1000, 420)
    story.event("motion", HOUR + 1500, 180)
    story.blind(HOUR + 1800, 2 * HOUR)
    return story


def test_apneas_are_counted_with_and_without_their_companions_on_the_day_they_began(eventful, tmp_path):
    page = Page(eventful.store(tmp_path, (0, 2 * HOUR)))
    assert page.day("Mon 2030-01-07 from 23:00") == {
        "unwatched": "0:00 0:02 0:02",
        "apneas": "4",
        "types": "2 1 1 0",
        "lengths": "0 2 1 1",
        "slow_pulse": "1 2 1",
        "desaturation": "1 2 1",
        "falls": "2 1",
    }
    assert [page.day("Tue 2030-01-08 until 01:00")[name] for name in ("apneas", "falls")] == ["0", "0 1"]
    assert "periodic, min 7 movement, min 3" in page.text
    assert "00:15:00 last <b>caffeine</b>, by a nurse" in page.text


def test_events_that_came_together_share_one_strip(eventful, tmp_path):
    page = Page(eventful.store(tmp_path, (0, 2 * HOUR)))
    assert page.html.count("around an event") == 6
    assert (
        "Apnea of 25.0 s at 23:01:40 central, recovered; bradycardia of 20.0 s at 23:01:55, lowest pulse 72; "
        "desaturation of 30.0 s at 23:02:15, lowest SpO₂ 78%"
    ) in page.text
    assert "Bradycardia of 12.0 s at 23:20:00 with no apnea detected, lowest pulse 91" in page.text


def test_the_time_since_each_last_event_says_how_much_of_it_was_not_watched(eventful, tmp_path):
    rows = Page(eventful.store(tmp_path, (0, 2 * HOUR))).rows
    assert rows["Apnea"] == ["23:59:55", "59 min 43 s", "30 min 0 s (50.2%)"]
    assert rows["Bradycardia"] == ["23:20:00", "1 h 39 min", "30 min 0 s (30.1%)"]
    assert rows["Desaturation"] == ["00:10:00", "49 min 20 s", "0 s (0%)"]


def test_summaries_give_the_page_that_the_history_gave(eventful, tmp_path):
    pages = []
    for name, keep_s in (("whole", DAY), ("brief", 60)):
        (tmp_path / name).mkdir()
        pages.append(Page(eventful.store(tmp_path / name, (0, 1500), (1800, 2 * HOUR), keep_s=keep_s)))
    assert "only summaries are kept" in pages[1].text
    whole, brief = (re.sub("<p .*(hold no waveforms|only summaries).*", "", page.html) for page in pages)
    assert brief == whole
    assert len(cotwatch.load(tmp_path / "brief").vitals) <= HOUR / 2 + 120


def test_a_blind_day_and_a_day_without_a_box_do_not_pass_for_quiet_ones(tmp_path):
    story = Story(NOON + timedelta(hours=11, minutes=50))
    story.blind(600, 1200)
    page = Page(story.store(tmp_path, (0, 1200), (2 * DAY + 600, 2 * DAY + 660)))
    days = [page.day(name) for name in ("Mon", "Tue", "Wed", "Thu")]
    assert [day["apneas"] for day in days] == ["0", "?", "?", "0"]
    assert [day["falls"] for day in days] == ["0 0", "? 0", "? ?", "0 0"]
    assert days[1]["unwatched"] == "24:00 24:00 23:50"
    assert page.rows["Apnea"] == ["none detected in this record", "2 d 0 h 11 min", "2 d 0 h 0 min (99.6%)"]


@pytest.mark.parametrize(
    ("fields", "is_watched"),
    [
        ({"state": "breathing", "rr": "too_few_breaths"}, True),
        ({"state": "intervention"}, True),
        ({"state": "intervention", "rr": "motion"}, False),
        ({"state": "moving", "rr": "motion"}, False),
        ({"state": "breathing", "rr": "ambiguous"}, False),
        ({"state": "absent", "rr": "searching"}, False),
        ({"state": "standby"}, False),
    ],
)
def test_what_counts_as_watched(tmp_path, fields, is_watched):
    story = Story()
    story.set(0, 30, **fields)
    assert Page(story.store(tmp_path, (0, 60))).rows["Breathing"][2] == ("100%" if is_watched else "50.0%")


def test_days_follow_the_clock_into_summer_time(tmp_path, zone):
    zone("GMT0BST,M3.5.0/1,M10.5.0")
    story = Story(datetime(2030, 3, 30, 23, 59, tzinfo=UTC))
    story.pause(23 * HOUR + 70, 30)
    page = Page(story.store(tmp_path, (0, 60), (23 * HOUR + 60, 23 * HOUR + 180)))
    assert page.day("Sun 2030-03-31")["unwatched"] == "23:00 23:00 23:00"
    assert page.day("Mon 2030-04-01")["apneas"] == "1"


def test_one_run_without_a_date_does_not_cost_the_stay_its_dates_or_its_outages(tmp_path):
    page = Page(Story().store(tmp_path, (0, 60), (600, 660), (HOUR, HOUR + 60), undated=[600]))
    assert page.day("Mon 2030-01-07 from 12:00 until 13:01")["unwatched"] == "0:58 0:58 0:58"
    assert "check the dates" in page.text


def test_a_break_of_unknown_length_is_told(tmp_path):
    page = Page(Story().store(tmp_path, (0, 60), (600, 660), undated=[600]))
    assert "Breaks of unknown length are left out of all times here, and were not watched: 1" in page.text


def test_a_box_that_stopped_long_ago_says_so(tmp_path):
    story = Story(datetime.now(UTC) - timedelta(days=3, minutes=1.5))
    assert "This record ended 3 d 0 h 0 min before it was read" in Page(story.store(tmp_path, (0, 60))).text


def test_a_full_page_keeps_the_newest_strips_and_all_counts(eventful, tmp_path, monkeypatch):
    source = eventful.store(tmp_path, (0, 2 * HOUR))
    first_strip = Page(source).html.encode().index(b"<h3>Desaturation of")
    monkeypatch.setattr(report, "_STRIPS_UNTIL_BYTES", first_strip + 100)
    page = Page(source)
    assert (page.html.count("around an event"), page.text.count("No room for its strip")) == (1, 5)
    monkeypatch.setattr(report, "_LINES_UNTIL_BYTES", first_strip + 100)
    text = Page(source).text
    assert "no room for the events of 23:59:55 and before" in text
    assert "4 apneas detected" in text


def test_a_plain_replays_report_says_how_to_get_waveforms_and_that_works(tmp_path, capsys, caplog):
    belt = save_csv(tmp_path / "belt.csv", *breaths(50, (0, 12), (42, 6)))
    call("replay", "--breathing", belt, "--json", "--record", tmp_path / "night.mcap")
    (tmp_path / "night.jsonl").write_text(capsys.readouterr().out)
    assert "Breathing wave" in Page(tmp_path / "night.mcap").text
    assert not caplog.text
    assert "--record FILE.mcap" in Page(tmp_path / "night.jsonl").text
    assert "--record FILE.mcap" in caplog.text
