"""How a job asks the launcher's workers to do it.

Every job imports this, so it imports next to nothing.
"""

import json
import os
import socket
import sys

WORKERS = "RANKSCAN_WORKERS"  # the environment variable that holds the path of their socket


def hand_over(job: str, threads: int) -> int | None:
    """Have a worker do the job, and print its output.

    Returns the exit code; None if there are no workers, or if the launcher has died.
    """
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(os.environ[WORKERS])
            request = json.dumps([job, threads, os.getcwd()])  # noqa: PTH109
            connection.sendall(request.encode() + b"\n")
            answer = connection.makefile("rb").readline()
            exit_code, output = json.loads(answer)
        except (KeyError, OSError, ValueError):
            return None
    sys.stdout.buffer.write(output.encode(errors="backslashreplace"))
    return exit_code
