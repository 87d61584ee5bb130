"""On one machine, jobs are done by a few processes that stay.

That saves each job the start of Python and its libraries. Snakemake still decides what runs and
when. Its jobs only hand their work over.
"""

import json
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

from rankscan.pipeline._handing_over import WORKERS, receive, send

_PATIENCE = 1.0  # seconds that a job waits for a busy worker; a new one takes as long to start
_GRACE_PERIOD = 5  # seconds for a worker to remove its unfinished files
_KILLED_ANSWER = (1, "The process of this step was killed.")


@contextmanager
def workers(environment: Mapping[str, str], inherited: Sequence[int]) -> Iterator[dict[str, str]]:
    """Keep workers ready, and give the variables to add to Snakemake's environment.

    ``inherited`` are file descriptors that each worker holds open.
    """
    with ExitStack() as stack:
        try:
            # Only its owner may enter this folder, and so hand over a job.
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="rankscan-"))
            address = str(Path(folder, "socket"))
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


class _Pool:
    """Starts with one worker, and adds another whenever a job has waited too long."""

    def __init__(self, environment: Mapping[str, str], inherited: Sequence[int]) -> None:
        self._environment = {**environment, "OPENBLAS_NUM_THREADS": "1"}
        self._inherited = inherited
        self._workers: list[subprocess.Popen[bytes]] = []
        self._idle: LifoQueue[subprocess.Popen[bytes]] = LifoQueue()
        self._idle.put(self._start_worker())

    def serve(self, listener: socket.socket) -> None:
        with suppress(OSError):  # until it is shut down
            while True:
                connection, _ = listener.accept()
                Thread(target=self._do_job, args=[connection], daemon=True).start()

    def stop(self) -> None:
        for worker in self._workers:
            worker.send_signal(signal.SIGINT)
            with suppress(OSError):
                assert worker.stdin
                worker.stdin.close()
        for worker in self._workers:
            with suppress(subprocess.TimeoutExpired):
                worker.wait(_GRACE_PERIOD)
            worker.kill()
            worker.wait()

    def _do_job(self, connection: socket.socket) -> None:
        """A worker that is killed costs its own job only."""
        with connection, suppress(OSError, ValueError):
            job, threads, folder = receive(connection)
            worker = self._take_worker()
            assert worker.stdin and worker.stdout
            worker.stdin.write(json.dumps([job, int(threads), folder]).encode() + b"\n")
            worker.stdin.flush()
            answer = worker.stdout.readline()
            if answer:
                self._idle.put(worker)
            exit_code, output = json.loads(answer) if answer else _KILLED_ANSWER
            send(connection, [str(exit_code), output])

    def _take_worker(self) -> subprocess.Popen[bytes]:
        try:
            worker = self._idle.get(timeout=_PATIENCE)
        except Empty:
            worker = self._start_worker()
        is_alive = worker.poll() is None
        return worker if is_alive else self._start_worker()

    def _start_worker(self) -> subprocess.Popen[bytes]:
        worker = subprocess.Popen(
            [sys.executable, "-P", "-m", "rankscan.pipeline._worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=self._environment,
            pass_fds=self._inherited,
        )
        self._workers.append(worker)
        return worker
