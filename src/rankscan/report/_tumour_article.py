"""The part of a page that is about one tumour."""

import base64
import tempfile
from collections.abc import Callable
from pathlib import Path

from markupsafe import Markup
from matplotlib.figure import Figure

from rankscan._settings import Settings
from rankscan.presets import preset_named
from rankscan.presets._preset_of_batches import Called
from rankscan.report import _methods, _verdict
from rankscan.report._figure import drawing
from rankscan.report._templates import render
from rankscan.report._tumour_plot import draw_fits, draw_tumour

_MOST_SEGMENTS = 2000


def tumour_article(called: Called, folder: str, settings: Settings) -> Markup:
    summary, words = called.result.summary, preset_named(settings.preset).words
    facts = summary.tumour
    assert facts
    genome = _picture(
        4.2 if called.sites else 3,
        lambda figure: draw_tumour(
            figure.subplots(), called.estimates, called.result, called.sites
        ),
    )
    fits = (
        _picture(
            1.9 * (1 + len(facts.alternatives)),
            lambda figure: draw_fits(figure, called.estimates, facts),
        )
        if facts.alternatives
        else ""
    )
    return render(
        "tumour.html",
        folder=folder,
        summary=summary,
        findings=_verdict.findings(summary),
        measures=_verdict.measures(summary, words),
        notes=summary.notices,
        genome=genome,
        fits=fits,
        segments=list(called.tables["segments.tsv"].rows)[:_MOST_SEGMENTS],
        methods=_methods.paragraph(summary, settings),
        references=words.references,
        parameters=_methods.parameters(summary, settings),
    )


def _picture(height: float, draw: Callable[[Figure], None]) -> str:
    with tempfile.TemporaryDirectory(prefix="rankscan-") as folder:
        with drawing(path := Path(folder) / "picture.png", (14, height), 130) as figure:
            figure.set_layout_engine("constrained")
            draw(figure)
        return base64.b64encode(path.read_bytes()).decode()
