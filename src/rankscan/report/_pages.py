"""The HTML pages: one for each sample, and the run's report, which is put together from those.

An article is the part of a page that is about one sample: its verdict, a body, and the methods.
"""

from collections.abc import Sequence
from functools import cache
from importlib import resources
from pathlib import Path
from statistics import median
from typing import NamedTuple
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from rankscan._errors import InputError
from rankscan._settings import Settings
from rankscan._version import __version__
from rankscan.formats._atomic import write_text
from rankscan.formats._layout import RunFiles, SampleFiles
from rankscan.formats._records import load_result
from rankscan.formats._tables import read_warnings
from rankscan.model._messages import Message
from rankscan.model._result import Finished
from rankscan.model._sample import Failure
from rankscan.model._summary import Summary
from rankscan.model._words import bases, counted, percent
from rankscan.presets import preset_named
from rankscan.presets._preset import Preset, Words
from rankscan.report import _verdict
from rankscan.report._shown import Body
from rankscan.report._verdict import Measure

_MOST_EMBEDDED_SAMPLES = 10
_MOST_EMBEDDED_BYTES = 15_000_000
_MEASURES_WITH_BARS = ("Depth", "Noise", "Losses", "Gains", "Called")


def write_sample_page(files: SampleFiles, finished: Finished, settings: Settings) -> None:
    """Write the sample's page, and its article for the run's report."""
    summary = finished.result.summary
    article = _article(files, finished, settings)
    write_text(files.article, article)
    report = RunFiles(files.out).report
    _write_page(files.page, summary.sample, summary.run_warnings, [article], f"../{report.name}")


def write_report(
    run: RunFiles, folders: Sequence[str], words: Words, failed: Sequence[Failure] = ()
) -> None:
    """A few samples are shown in full, so that one file can be passed on. Many are linked to."""
    samples = [run.sample(folder) for folder in folders]
    summaries = [load_result(files.calls).summary for files in samples]
    is_embedded = len(samples) == 1 or _fit_in_one_page(samples)
    parts = []
    if failed:
        parts.append(_render("failed.html", count=len(failed), causes=_causes(failed)))
    if len(samples) > 1:
        links = [_link(files, is_embedded) for files in samples]
        parts.append(_overview(summaries, links, words))
    if is_embedded:
        parts += [_stored_article(files.article) for files in samples]
    title = summaries[0].sample if len(samples) == 1 else counted(len(samples), "sample")
    _write_page(run.report, title, read_warnings(run.warnings), parts)


def _write_page(
    path: Path, title: str, run_warnings: Sequence[Message], parts: list[Markup], back: str = ""
) -> None:
    page = _render("page.html", title=title, run_warnings=run_warnings, parts=parts, back=back)
    write_text(path, page + "\n")


def _article(files: SampleFiles, finished: Finished, settings: Settings) -> Markup:
    summary = finished.result.summary
    preset = preset_named(settings.preset)
    body = _body(files, finished, preset)
    return _render(
        body.template,
        folder=files.name,
        summary=summary,
        findings=_verdict.calls_in_words(summary),
        measures=_verdict.measures(summary, preset.words),
        notes=[*summary.notices, *preset.words.notes],
        methods=_verdict.methods_paragraph(summary, settings),
        references=preset.words.references,
        parameters=_verdict.parameters(summary, settings),
        **body.values,
    )


def _body(files: SampleFiles, finished: Finished, preset: Preset) -> Body:
    """Each kind is imported only when needed: a tumour's loads matplotlib, which is slow."""
    summary = finished.result.summary
    if summary.tumour:
        from rankscan.report._tumour import tumour_body

        return tumour_body(files, finished)
    if summary.targets:
        from rankscan.report._exome_page import exome_body

        return exome_body(files, finished)
    from rankscan.report._genome_page import genome_body

    return genome_body(files, finished, preset)


def _causes(failed: Sequence[Failure]) -> list[str]:
    """Each once, with its samples: those of one table share a cause that names only the file."""
    samples_by_message: dict[str, list[str]] = {}
    for failure in failed:
        samples_by_message.setdefault(failure.message, []).append(failure.sample)
    causes = []
    for message, samples in samples_by_message.items():
        noun = "sample" if len(samples) == 1 else "samples"
        prefix = f"{noun} {', '.join(samples)}: "
        causes.append(prefix + message.removeprefix(prefix))
    return causes


def _fit_in_one_page(samples: Sequence[SampleFiles]) -> bool:
    if len(samples) > _MOST_EMBEDDED_SAMPLES:
        return False
    return sum(files.article.stat().st_size for files in samples) <= _MOST_EMBEDDED_BYTES


def _link(files: SampleFiles, is_embedded: bool) -> str:
    if is_embedded:
        return f"#{quote(files.name)}"
    return quote(files.page.relative_to(files.out).as_posix())


def _stored_article(path: Path) -> Markup:
    text = path.read_text(encoding="utf-8")
    if not text.rstrip().endswith("</article>"):
        cause = "it is not a whole rankscan article"
        raise InputError(path, cause, "Delete it and run rankscan again.")
    return Markup(text)


class _OverviewRow(NamedTuple):
    summary: Summary
    link: str
    measures: list[Measure]


def _overview(summaries: Sequence[Summary], links: Sequence[str], words: Words) -> Markup:
    """The table of a run's samples. Those with warnings come first."""
    rows = [
        _OverviewRow(summary, link, _overview_measures(summary, words))
        for summary, link in zip(summaries, links, strict=True)
    ]
    columns = zip(*(row.measures for row in rows), strict=True)
    call_counts = [summary.losses + summary.gains for summary in summaries]
    return _render(
        "overview.html",
        rows=sorted(rows, key=lambda row: not row.summary.warnings),
        full_bars=[_full_bar(column) for column in columns],
        warned=sum(bool(summary.warnings) for summary in summaries),
        median_calls=round(median(call_counts)),
    )


def _overview_measures(summary: Summary, words: Words) -> list[Measure]:
    return [
        *_verdict.measures(summary, words),
        Measure("Losses", f"{summary.losses:,}", "", summary.losses),
        Measure("Gains", f"{summary.gains:,}", "", summary.gains),
        Measure("Called", bases(summary.called_bases), "", summary.called_bases),
    ]


def _full_bar(column: Sequence[Measure]) -> float:
    """The value that fills the bar under a cell; 0 for a column with no bars."""
    if column[0].name not in _MEASURES_WITH_BARS:
        return 0
    return max(measure.number or 0 for measure in column)


def _render(template: str, /, **values: object) -> Markup:
    return Markup(_environment().get_template(template).render(values))


@cache
def _environment() -> Environment:
    """The templates escape all that they are given, so users' text stays text."""
    environment = Environment(
        loader=PackageLoader("rankscan.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters.update(
        bases=bases,
        percent=percent,
        counted=counted,
        grouped="{:,}".format,
        headline=_verdict.headline,
    )
    environment.globals.update(asset=_asset, version=__version__)
    return environment


def _asset(name: str) -> Markup:
    path = resources.files("rankscan.report") / "assets" / name
    return Markup(path.read_text(encoding="utf-8"))
