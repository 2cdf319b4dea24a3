"""Reports: single HTML files that load nothing."""

import base64
import io
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup, escape

from ..results.manifest import Manifest
from ..results.revisions import named_versions
from .contrasts import TABLE
from .labels import heading
from .study import Picture, Table
from .summary import strict
from .tables import PrintedTable, in_parts, metric_label, metric_tables, table_of

DOTS_PER_INCH = 120
MOST_ROWS = 200
WIDEST_TABLE = 135  # characters that fit across the page
NO_FONT = (
    "Some characters of the labels are drawn as boxes, because no installed font has them. "
    "Install one that does, such as Noto Sans CJK, and delete matplotlib's font cache."
)

_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def _with_code(text: str) -> Markup:
    """Text in which `this` is a key or a name, and V_N has a subscript."""
    html = re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text)))
    return Markup(re.sub(r"\b([A-Z])_([A-Z])\b", r"\1<sub>\2</sub>", html))


_TEMPLATES.filters |= {"with_code": _with_code, "in_parts": partial(in_parts, widest=WIDEST_TABLE)}


class Image(NamedTuple):
    name: str
    caption: str
    png: bytes
    width_inches: float
    height_inches: float
    diagnostic: bool = False
    note: str = ""  # a flaw of the drawing

    @property
    def data_url(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


def render_pictures(pictures: Iterable[Picture]) -> list[Image]:
    """Draw each figure, and let go of it before the next."""
    from .style import add_fallback_fonts

    images = []
    for picture in pictures:
        png = io.BytesIO()
        note = "" if add_fallback_fonts(picture.figure) else NO_FONT
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            picture.figure.savefig(png, format="png", dpi=DOTS_PER_INCH, facecolor="white")
        caption = f"{picture.caption} {note}".strip()
        width, height = picture.figure.get_size_inches()
        images.append(
            Image(picture.name, caption, png.getvalue(), width, height, picture.diagnostic, note)
        )
    return images


def render_page(template: str, **content: Any) -> str:
    """One of the templates, which names the content that it needs."""
    return _TEMPLATES.get_template(template).render(**content)


def run_report(
    manifest: Manifest,
    summary: Mapping[str, Any],
    labels: Mapping[str, str],
    tables: Sequence[Table],
    images: list[Image],
    description: str,
    protocol_text: str,
    trial_word: str,
) -> str:
    """The page of one run."""
    checksums = [
        {"File": name, "SHA-256": digest}
        for name, digest in (manifest.inputs | manifest.mechanisms).items()
    ]
    return render_page(
        "run.html",
        title=manifest.protocol.get("title") or manifest.experiment,
        description=description,
        summary=summary,
        trials=sum(condition["trials"] for condition in summary["conditions"]),
        main_image=next((image for image in images if not image.diagnostic), None),
        contrasts=[
            (table.caption, headed(table, labels)) for table in tables if table.name == TABLE
        ],
        sections={
            diagnostic: {
                "metrics": list(metric_tables(summary, labels, diagnostic, MOST_ROWS)),
                "images": [image for image in images if image.diagnostic == diagnostic],
                "tables": [
                    (table.caption, headed(table, labels))
                    for table in tables
                    if table.diagnostic == diagnostic and table.rows and table.name != TABLE
                ],
            }
            for diagnostic in (False, True)
        },
        protocol_text=protocol_text,
        trial_word=trial_word,
        checksums=table_of(checksums, MOST_ROWS),
        versions=named_versions(manifest),
    )


def headed(table: Table, labels: Mapping[str, str], most_rows: int = MOST_ROWS) -> PrintedTable:
    """A table of the findings, with words in place of the keys of columns and of metrics."""
    rows = [
        row | ({"metric": metric_label(row["metric"], labels)} if "metric" in row else {})
        for row in strict(list(table.rows))
    ]
    text, names = table_of(rows, most_rows), {**labels, **table.headings}
    return text._replace(header=[names.get(key) or heading(key) for key in text.header])


def notebook_view(title: str, summary: Mapping[str, Any], images: list[Image]) -> str:
    """A part of a page, with no style of its own: the finding, the warnings and the figures."""
    return render_page("notebook.html", title=title, summary=summary, images=images)
