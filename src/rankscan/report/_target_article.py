"""The part of a page that is about one exome."""

from markupsafe import Markup

from rankscan._settings import Settings
from rankscan.detect.exome._tables import GeneResult
from rankscan.presets import preset_named
from rankscan.presets._preset_of_batches import Called
from rankscan.report import _methods, _verdict
from rankscan.report._target_view import around, view_of
from rankscan.report._templates import render

_MOST_PLOTS = 300
_MOST_GENES = 1000  # a gene panel is listed whole


def target_article(called: Called, folder: str, settings: Settings) -> Markup:
    result, estimates, words = called.result, called.estimates, preset_named(settings.preset).words
    strongest = sorted(result.calls, key=lambda call: (not call.passes, call.p_value))[:_MOST_PLOTS]
    genes = [GeneResult._make(row) for row in called.tables["genes.tsv"].rows]
    rank = {"not seen": 1, "partly seen": 2, "normal": 3}
    return render(
        "targets.html",
        folder=folder,
        summary=result.summary,
        findings=_verdict.findings(result.summary),
        measures=_verdict.measures(result.summary, words),
        notes=result.summary.notices,
        whole=view_of(estimates, result.passing, 0, len(estimates.regions), called.sites, most=500),
        calls=[
            (call, view_of(estimates, [call], *around(estimates, call), called.sites))
            for call in strongest
        ],
        unplotted=len(result.calls) - len(strongest),
        genes=sorted(genes, key=lambda gene: rank.get(gene.result, 0))[:_MOST_GENES],
        gene_count=len(genes),
        methods=_methods.paragraph(result.summary, settings),
        references=words.references,
        parameters=_methods.parameters(result.summary, settings),
    )
