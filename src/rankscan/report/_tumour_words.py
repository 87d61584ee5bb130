"""How the terminal and the report word a tumour's purity."""

from rankscan.model._summary import TumourFacts
from rankscan.model._words import percent


def purity_in_words(purity: float) -> str:
    """A plasma's needs a digit more."""
    return f"{purity:.2f}" if purity >= 0.1 else f"{purity:.3f}"


def interval_in_words(facts: TumourFacts) -> str:
    if facts.purity_low is None or facts.purity_high is None:
        return "no interval"
    if facts.purity_low == facts.purity_high:
        return "as given"
    return f"{purity_in_words(facts.purity_low)} to {purity_in_words(facts.purity_high)}"


def limit_in_words(facts: TumourFacts) -> str:
    if facts.detection_limit is None:
        return "even a pure one could be missed"
    return f"one of {percent(facts.detection_limit)} or more would mostly be seen"
