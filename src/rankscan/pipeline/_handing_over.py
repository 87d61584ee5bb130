"""How a job asks the launcher's workers to do it. Every job imports this, so it imports next to nothing."""

import json
import os
import socket
import sys

WORKERS = "RANKSCAN_WORKERS"  # the variable that holds their socket's path


def hand_over(job: str, threads: int) -> int | None:
    """The exit code; None if there are no workers, or if the launcher has died."""
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(os.environ[WORKERS])
            connection.sendall(json.dumps([job, threads, os.getcwd()]).encode() + b"\n")  # noqa: PTH109
            code, said = json.loads(connection.makefile("rb").readline())
        except (KeyError, OSError, ValueError):
            return None
    sys.stdout.buffer.write(said.encode(errors="backslashreplace"))
    return code
