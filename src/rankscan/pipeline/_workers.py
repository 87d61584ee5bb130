"""On one machine, jobs are done by a few processes that stay, so that each does not start Python and its libraries.

Snakemake still decides what runs and when. Its jobs only hand their work over.
"""

import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from queue import Empty, LifoQueue
from threading import Thread

from rankscan.pipeline._handing_over import WORKERS

_PATIENCE = 1.0  # seconds that a job waits for a busy worker; a new one takes as long to start
_KILLED = b'[1, "The process of this step was killed."]\n'
_LAST_WORDS = 5  # seconds for a worker to remove its unfinished files


class _Pool:
    def __init__(self, environment: Mapping[str, str], inherited: Sequence[int]) -> None:
        self._environment, self._inherited = {**environment, "OPENBLAS_NUM_THREADS": "1"}, inherited
        self._all: list[subprocess.Popen[bytes]] = []
        self._idle: LifoQueue[subprocess.Popen[bytes]] = LifoQueue()
        self._idle.put(self._start())

    def _start(self) -> subprocess.Popen[bytes]:
        command, pipe = [sys.executable, "-P", "-m", "rankscan.pipeline._worker"], subprocess.PIPE
        worker = subprocess.Popen(
            command,
            stdin=pipe,
            stdout=pipe,
            stderr=subprocess.DEVNULL,
            env=self._environment,
            pass_fds=self._inherited,
        )
        self._all.append(worker)
        return worker

    def serve(self, listener: socket.socket) -> None:
        with suppress(OSError):  # until it is shut down
            while True:
                Thread(target=self._do, args=[listener.accept()[0]], daemon=True).start()

    def _do(self, connection: socket.socket) -> None:
        """A worker that is killed costs its own job only."""
        with connection, suppress(OSError, ValueError):
            if not (job := connection.makefile("rb").readline()):
                return
            try:
                worker = self._idle.get(timeout=_PATIENCE)
            except Empty:
                worker = self._start()
            worker = worker if worker.poll() is None else self._start()
            assert worker.stdin and worker.stdout
            worker.stdin.write(job)
            worker.stdin.flush()
            if answer := worker.stdout.readline():
                self._idle.put(worker)
            connection.sendall(answer or _KILLED)

    def stop(self) -> None:
        for worker in self._all:
            worker.send_signal(signal.SIGINT)
            with suppress(OSError):
                assert worker.stdin
                worker.stdin.close()
        for worker in self._all:
            with suppress(subprocess.TimeoutExpired):
                worker.wait(_LAST_WORDS)
            worker.kill()
            worker.wait()


@contextmanager
def workers(environment: Mapping[str, str], inherited: Sequence[int]) -> Iterator[dict[str, str]]:
    """Gives what to add to Snakemake's environment. ``inherited`` are descriptors that each worker holds open."""
    with ExitStack() as stack:
        try:
            # Only its owner may enter this folder, and so hand over a job.
            address = str(
                Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="rankscan-")), "socket")
            )
            listener = stack.enter_context(socket.socket(socket.AF_UNIX))
            listener.bind(address)
        except OSError:  # its path is too long, say; each job then has its own process
            yield {}
            return
        listener.listen(socket.SOMAXCONN)
        pool = _Pool(environment, inherited)
        Thread(target=pool.serve, args=[listener], daemon=True).start()
        try:
            yield {WORKERS: address}
        finally:
            with suppress(OSError):
                listener.shutdown(socket.SHUT_RDWR)
            pool.stop()
