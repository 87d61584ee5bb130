"""Messages and progress, on standard error."""

import shutil
import sys
from typing import Self


def say(*lines: str) -> None:
    print("".join(f"{line}\n" for line in lines), end="", file=sys.stderr, flush=True)


class ProgressLine:
    """One line that is written over and over, on a terminal only."""

    def __init__(self, enabled: bool = True) -> None:
        self.enabled, self._text = enabled and sys.stderr.isatty(), ""

    def show(self, text: str) -> None:
        if self.enabled and text != self._text:
            self._text = text
            print(
                f"\r\x1b[K{text[: shutil.get_terminal_size().columns - 1]}",
                end="",
                file=sys.stderr,
                flush=True,
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.show("")
