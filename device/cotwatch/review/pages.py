"""Fills the HTML templates. Whatever is not marked safe in them stays text."""

from collections.abc import Iterator
from typing import Any

import jinja2

from cotwatch.printable import printable
from cotwatch.review.charts import STYLE
from cotwatch.review.wording import hours_and_minutes, length, spaced
from cotwatch.version import VERSION


def page(template: str, **facts: Any) -> str:
    return "".join(page_parts(template, **facts))


def page_parts(template: str, **facts: Any) -> Iterator[str]:
    """Each is made only when it is asked for."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__ or "", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"lasting": length, "spaced": spaced, "printable": printable, "share": share}
    environment.filters["hours_and_minutes"] = hours_and_minutes
    return environment.get_template(template).generate(chart_style=STYLE, version=VERSION, **facts)


def share(value: float) -> str:
    """Rounding never claims all or nothing."""
    return f"{value:.0%}" if value in (0, 1) else f"{min(max(value, 0.001), 0.999):.1%}"
