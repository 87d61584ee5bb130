"""Messages and progress, on standard error."""

import shutil
import sys
from typing import Self

_CLEAR_LINE = "\r\x1b[K"


def say(*lines: str) -> None:
    text = "".join(f"{line}\n" for line in lines)
    print(text, end="", file=sys.stderr, flush=True)


class ProgressLine:
    """One line that is written over and over, on a terminal only."""

    def __init__(self, enabled: bool = True) -> None:
        self.enabled = enabled and sys.stderr.isatty()
        self._text = ""

    def show(self, text: str) -> None:
        if not self.enabled or text == self._text:
            return
        self._text = text
        width = shutil.get_terminal_size().columns - 1
        print(_CLEAR_LINE + text[:width], end="", file=sys.stderr, flush=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.show("")
