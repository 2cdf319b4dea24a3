"""A progress bar on a terminal, and a line now and then in a log file."""

import sys
import time

from tqdm import tqdm

LOG_EVERY_S = 30.0


class Progress:
    def __init__(self, name: str, total: int, done: int, unit: str, quiet: bool) -> None:
        self._name, self._total, self._done, self._unit = name, total, done, unit
        on_terminal = sys.stderr.isatty() or "ipykernel" in sys.modules
        self._bar = tqdm(
            desc=name,
            total=total,
            initial=done,
            unit=f" {unit}",
            leave=False,
            smoothing=0.05,
            disable=quiet or not on_terminal,
        )
        self._logs = not quiet and not on_terminal
        self._logged_at = time.monotonic()

    def advance(self, count: int) -> None:
        self._done += count
        self._bar.update(count)
        if self._logs and time.monotonic() - self._logged_at > LOG_EVERY_S:
            self._logged_at = time.monotonic()
            line = f"{self._name}: {self._done:,} of {self._total:,} {self._unit}"
            print(line, file=sys.stderr, flush=True)

    def close(self) -> None:
        self._bar.close()
