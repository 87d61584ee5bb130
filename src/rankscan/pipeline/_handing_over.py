"""How a job asks the launcher's workers to do it.

Every job imports this, so it imports next to nothing: json and socket would double a job's start.
"""

import os
import sys
from _socket import AF_UNIX, SHUT_WR, socket

WORKERS = "RANKSCAN_WORKERS"  # the environment variable that holds the path of their socket
_SEPARATOR = "\0"  # no path holds it, and no JSON


def hand_over(job: str, threads: int) -> int | None:
    """Have a worker do the job, and print its output.

    Returns the exit code; None if there are no workers, or if the launcher has died.
    """
    connection = socket(AF_UNIX)
    try:
        connection.connect(os.environ[WORKERS])
        send(connection, [job, str(threads), os.getcwd()])  # noqa: PTH109
        exit_code, output = receive(connection)
    except (KeyError, OSError, ValueError):
        return None
    finally:
        connection.close()
    sys.stdout.buffer.write(output.encode(errors="backslashreplace"))
    return int(exit_code)


def send(connection: socket, words: list[str]) -> None:
    """All that this side has to say."""
    text = _SEPARATOR.join(word.replace(_SEPARATOR, "") for word in words)
    connection.sendall(text.encode(errors="surrogatepass"))
    connection.shutdown(SHUT_WR)


def receive(connection: socket) -> list[str]:
    chunks = iter(lambda: connection.recv(2**16), b"")
    return b"".join(chunks).decode(errors="surrogatepass").split(_SEPARATOR)
