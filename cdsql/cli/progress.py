"""Telling the user what a slow command is doing."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from cdsql.conventions.display import printable

ON_A_TERMINAL = (2.0, 0.25)  # seconds before the first report, and between later ones
IN_A_LOG = (5.0, 10.0)


class Progress:
    """Everything that goes to standard error while a command runs. A quick command shows only its notes."""

    def __init__(self) -> None:
        self._stage = "starting"
        self._share = ""
        self._drawn = 0
        self.said: list[str] = []
        self._lock = threading.Lock()
        self._over = threading.Event()

    def stage(self, words: str) -> Callable[[int, int], None]:
        """Name the work now under way, and return a function of the steps done and their number."""
        self._stage = words
        self._share = ""
        return self._count

    def _count(self, done: int, total: int) -> None:
        self._share = f" {done / total:.0%}"

    def say(self, message: str) -> None:
        with self._lock:
            self._wipe()
            self.said.append(message)
            print(f"cdsql: {printable(message)}", file=sys.stderr)

    def end(self) -> None:
        with self._lock:
            self._over.set()
            self._wipe()

    def _wipe(self) -> None:
        if self._drawn:
            print("\r" + " " * self._drawn, end="\r", file=sys.stderr, flush=True)
            self._drawn = 0

    @contextmanager
    def watching(self) -> Iterator[None]:
        threading.Thread(target=self._watch, args=(sys.stderr.isatty(),), daemon=True).start()
        try:
            yield
        finally:
            self.end()

    def _watch(self, is_terminal: bool) -> None:
        start = time.monotonic()
        wait, gap = ON_A_TERMINAL if is_terminal else IN_A_LOG
        while not self._over.wait(wait):
            wait = gap
            line = f"cdsql: {self._stage}{self._share}, after {time.monotonic() - start:.0f} s"
            with self._lock:
                if not self._over.is_set():
                    self._wipe()
                    print(line, end="" if is_terminal else "\n", file=sys.stderr, flush=True)
                    self._drawn = len(line) * is_terminal
