"""Errors that are the user's to fix. They are shown as a message, never as a traceback."""

from os import PathLike
from typing import Self


class UserError(Exception):
    """What ``rankscan`` prints after "error:"."""

    exit_code = 1


class InputError(UserError):
    """A file cannot be used. The message names the file, the cause and the fix."""

    def __init__(
        self, path: str | PathLike[str], cause: str, fix: str, line: int | None = None
    ) -> None:
        where = f"{path}, line {line}" if line else f"{path}"
        super().__init__(f"{where}: {cause}. {fix}")
        self._arguments = (path, cause, fix, line)

    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]:
        """So that it survives the way back from a pool of processes."""
        return type(self), self._arguments


class OptionError(UserError):
    """An option has a value that cannot be used."""

    exit_code = 2


def describe_os_error(error: OSError) -> str:
    """A message like that of an InputError: the file if it is known, the cause and the fix."""
    where = f"{error.filename}: " if error.filename else ""
    cause = error.strerror or error
    return f"{where}{cause}. Check the path, its permissions and the free disk space."
