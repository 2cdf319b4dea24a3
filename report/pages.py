"""Reports: single HTML files that load nothing."""

import base64
import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from ..results.manifest import Manifest
from .study import Picture
from .tables import metrics_table, table_of

DOTS_PER_INCH = 120
MOST_ROWS = 200

_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


class Image(NamedTuple):
    name: str
    caption: str
    png: bytes
    width_inches: float

    @property
    def data_url(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


def render_pictures(pictures: Iterable[Picture]) -> list[Image]:
    """Draw each figure, and let go of it before the next."""
    images = []
    for picture in pictures:
        png = io.BytesIO()
        picture.figure.savefig(png, format="png", dpi=DOTS_PER_INCH, facecolor="white")
        width = picture.figure.get_figwidth()
        images.append(Image(picture.name, picture.caption, png.getvalue(), width))
    return images


def run_report(
    manifest: Manifest,
    summary: Mapping[str, Any],
    labels: Mapping[str, str],
    images: list[Image],
    description: str,
    protocol_text: str,
) -> str:
    """The page of one run."""
    checksums = [
        {"file": name, "SHA-256": digest}
        for name, digest in (manifest.inputs | manifest.mechanisms).items()
    ]
    return _TEMPLATES.get_template("run.html").render(
        title=manifest.protocol.get("title") or manifest.experiment,
        description=description,
        summary=summary,
        trials=sum(condition["trials"] for condition in summary["conditions"]),
        metrics=metrics_table(summary, labels, MOST_ROWS),
        tables=[
            (table["caption"], table_of(table["rows"], MOST_ROWS))
            for table in summary["tables"].values()
        ],
        images=images,
        protocol_text=protocol_text,
        checksums=table_of(checksums, MOST_ROWS),
        versions=manifest.versions,
    )


def paper_report(**content: Any) -> str:
    """The page of one reproduced paper. Its template names the content."""
    return _TEMPLATES.get_template("paper.html").render(**content)


def measure_report(**content: Any) -> str:
    """The page of one file of raw sweeps. Its template names the content."""
    return _TEMPLATES.get_template("measure.html").render(**content)
