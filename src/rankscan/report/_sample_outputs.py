"""Everything that shows one sample, made while its bins are in memory."""

from rankscan._settings import Settings
from rankscan.formats._layout import SampleFiles
from rankscan.formats._multiqc import write_multiqc
from rankscan.formats._tracks import write_copy_number_track, write_segments
from rankscan.report import _stretches
from rankscan.report._article import article
from rankscan.report._histogram import plot_histograms
from rankscan.report._page import write_sample_page
from rankscan.report._result import SampleResult


def write_sample_outputs(files: SampleFiles, settings: Settings) -> None:
    """Files that other programs put into HTML or a track line name the sample as its folder does."""
    result = SampleResult.load(files)
    summary, label = result.summary, files.name
    plot_histograms(files.result("histogram.png"), *result.mean_depths, summary.sample)
    windows = _stretches.windows(result)
    write_copy_number_track(files.result("cn.bedgraph.gz"), label, summary.ploidy, windows)
    write_segments(files.result("cnv.seg"), label, _stretches.segments(result))
    write_multiqc(files.result("rankscan_mqc.json"), label, summary)
    write_sample_page(files, summary.sample, article(result, files.name, settings))
