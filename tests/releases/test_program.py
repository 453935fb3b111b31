"""A program written against a release's Python names still runs."""

import runpy

from releases.samples import each


@each("program.py")
def test_the_program_runs_to_its_end(sample, capsys):
    runpy.run_path(str(sample), run_name="__main__")
    assert capsys.readouterr().out == "done\n"
