"""The HTML pages: one for each sample, and the run's report, which is put together from those."""

from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

from markupsafe import Markup

from rankscan._errors import InputError
from rankscan.formats._atomic import write_text
from rankscan.formats._layout import RunFiles, SampleFiles
from rankscan.model._result import Result
from rankscan.presets._preset import Words
from rankscan.report._overview import overview
from rankscan.report._templates import render

_MOST_EMBEDDED_SAMPLES = 10
_MOST_EMBEDDED_BYTES = 15_000_000


def write_sample_page(files: SampleFiles, name: str, article: Markup) -> None:
    _write(files.page, name, [article], back=f"../{RunFiles(files.out).report.name}")


def write_report(
    run: RunFiles, folders: Sequence[str], words: Words, failed: Sequence[str] = ()
) -> None:
    """A few samples are shown in full, so that the one file can be passed on. Many are linked to."""
    samples = [run.sample(folder) for folder in folders]
    summaries = [Result.load(files.calls).summary for files in samples]
    first = [render("failed.html", failed=failed)] if failed else []
    if len(samples) == 1:
        _write(run.report, summaries[0].sample, [*first, _article_of(samples[0].page)])
        return
    sizes = (files.page.stat().st_size for files in samples)
    if len(samples) <= _MOST_EMBEDDED_SAMPLES and sum(sizes) <= _MOST_EMBEDDED_BYTES:
        links, articles = (
            [f"#{quote(folder)}" for folder in folders],
            [_article_of(files.page) for files in samples],
        )
    else:
        links, articles = (
            [quote(files.page.relative_to(run.out).as_posix()) for files in samples],
            [],
        )
    _write(
        run.report,
        f"{len(samples):,} samples",
        [*first, overview(summaries, links, words), *articles],
    )


def _article_of(page: Path) -> Markup:
    text = page.read_text(encoding="utf-8")
    start, end = text.find("<article"), text.find("</article>")
    if not 0 <= start < end:
        raise InputError(
            page, "it is not a whole rankscan page", "Delete it and run rankscan again."
        )
    return Markup(text[start:end] + "</article>")


def _write(path: Path, title: str, parts: list[Markup], back: str = "") -> None:
    write_text(path, render("page.html", title=title, parts=parts, back=back) + "\n")
