from importlib.util import find_spec

from benchmarks.stages import STAGES


def test_every_stage_names_modules_that_the_core_has():
    """A module that has moved would quietly give its time to another stage."""
    assert [
        name for names in STAGES.values() for name in names if not find_spec(f"cotwatch.core.{name}")
    ] == []
