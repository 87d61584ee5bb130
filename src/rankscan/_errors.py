"""Errors that are the user's to fix. They are shown as a message, never as a traceback."""

from os import PathLike


class UserError(Exception):
    exit_code = 1


class InputError(UserError):
    """A file cannot be used. The message names the file, the cause and the fix."""

    def __init__(self, path: str | PathLike[str], cause: str, fix: str, line: int | None = None) -> None:
        where = f"{path}, line {line}" if line else f"{path}"
        super().__init__(f"{where}: {cause}. {fix}")


class OptionError(UserError):
    """An option has a value that cannot be used."""

    exit_code = 2


def describe_os_error(error: OSError) -> str:
    where = f"{error.filename}: " if error.filename else ""
    return f"{where}{error.strerror or error}. Check the path, its permissions and the free disk space."
