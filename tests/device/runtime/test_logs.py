import logging

from cotwatch.runtime.logs import daemon_logging


def test_a_flood_is_rationed_without_silencing_another_sensor(capfd, monkeypatch):
    monkeypatch.setenv("JOURNAL_STREAM", "1:1")
    log = logging.getLogger("cotwatch.test")
    with daemon_logging():
        for number in range(1000):
            log.warning("%s: fault %d", "left", number)
        log.warning("%s: fault %d", "two\nlines", 0)
    lines = capfd.readouterr().err.splitlines()
    assert (len(lines), lines[0], lines[-1]) == (11, "<4>left: fault 0", "<4>two\\nlines: fault 0")
