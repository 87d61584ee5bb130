"""What happens to every detector's result before it is annotated and written."""

from dataclasses import replace

from rankscan.finish._overlaps import resolve_overlaps
from rankscan.model._calls import bases_under
from rankscan.model._genome import Grid
from rankscan.model._result import Result


def finish_calls(result: Result, genome: Grid) -> Result:
    """The result with calls that do not cross, their totals, and the run's warnings set apart."""
    calls = resolve_overlaps(result.calls, genome)
    passing = [call for call in calls if call.passes]
    gains = sum(call.is_gain for call in passing)
    warnings = result.summary.warnings
    summary = replace(
        result.summary,
        losses=len(passing) - gains,
        gains=gains,
        filtered=len(calls) - len(passing),
        mosaics=sum(call.is_mosaic for call in calls),
        called_bases=bases_under(passing),
        warnings=tuple(warning for warning in warnings if not warning.code.is_of_run),
        run_warnings=tuple(warning for warning in warnings if warning.code.is_of_run),
    )
    return replace(result, summary=summary, calls=tuple(calls))
