"""A self-contained report page. The same content always gives the same bytes."""

import html
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, NamedTuple

from sdr_sim.reports.plots import Chart
from sdr_sim.reports.tables import Table, Tone, visible
from sdr_sim.reports.verdict import Verdict

if TYPE_CHECKING:
    from jinja2 import Template


class Code(NamedTuple):
    """Lines to be shown as they are, such as a command that repeats the work."""

    text: str


class Bullets(NamedTuple):
    items: Sequence[str]


Block = str | Table | Chart | Code | Bullets
"""A string is a paragraph."""


class Section(NamedTuple):
    heading: str
    blocks: Sequence[Block]


class Headline(NamedTuple):
    """A figure set large under the verdict."""

    label: str
    value: str
    tone: Tone = ""


def render_page(
    title: str,
    verdict: Verdict | str,
    sections: Sequence[Section],
    headlines: Sequence[Headline] = (),
    *,
    picture: Block | None = None,
    conditions: str = "",
) -> str:
    """The first screen holds the verdict, the headlines and the picture that shows them."""
    return _template().render(
        title=title,
        verdict=verdict,
        picture=picture,
        conditions=conditions,
        sections=sections,
        headlines=headlines,
    )


@cache
def _template() -> "Template":
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["visible"] = visible
    environment.tests.update(
        table=lambda block: isinstance(block, Table),
        chart=lambda block: isinstance(block, Chart),
        code=lambda block: isinstance(block, Code),
        bullets=lambda block: isinstance(block, Bullets),
    )
    page, style = (
        (files("sdr_sim.reports") / name).read_text("utf-8") for name in ("page.html", "page.css")
    )
    return environment.from_string(page, {"style": style})


def with_notices(page: str, notices: Sequence[str]) -> str:
    """The page with paragraphs under its title that must be read before its verdict."""
    added = "".join(f'\n<p class="verdict bad">{html.escape(visible(one))}</p>' for one in notices)
    return page.replace("</h1>", f"</h1>{added}", 1)
