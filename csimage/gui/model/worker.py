"""A thread for work that is worth finishing only until newer work comes."""

import threading
from collections.abc import Callable
from functools import partial

from csimage.gui.model.notices import Notices


class Worker:
    """Runs the newest task, one at a time, and tells `notices` when it fails or has no more to do."""

    def __init__(self, name: str, notices: Notices) -> None:
        self._notices = notices
        self._wake = threading.Condition()
        self._task: tuple[Callable[[], None], Callable[[Exception], None]] | None = None
        self._running = self._cancelled = self._closed = False
        self._thread = threading.Thread(target=self._serve, name=f"csimage-{name}", daemon=True)
        self._thread.start()

    @property
    def idle(self) -> bool:
        """Whether nothing is running or waiting."""
        with self._wake:
            return not (self._running or self._task)

    @property
    def superseded(self) -> bool:
        """Whether nobody wants the rest of the running task."""
        return self._task is not None or self._closed

    @property
    def must_stop(self) -> bool:
        """Whether the running task should wrap up."""
        return self._cancelled or self.superseded

    def submit(self, task: Callable[[], None], failed: Callable[[Exception], None] | None = None) -> None:
        """Run `task` in place of any that is running or waiting. `failed` runs on the window's thread."""
        with self._wake:
            self._task, self._cancelled = (task, failed or self._notices.report), False
            self._wake.notify_all()

    def cancel(self) -> None:
        """Ask the newest task to wrap up."""
        with self._wake:
            self._cancelled = True
            self._wake.notify_all()

    def pause(self, seconds: float) -> None:
        """For a task: do nothing for so long, or until it must stop."""
        with self._wake:
            self._wake.wait_for(lambda: self.must_stop, max(seconds, 0))

    def wait(self, seconds: float) -> bool:
        """Block until idle; False if that takes longer than `seconds`."""
        with self._wake:
            return self._wake.wait_for(lambda: self.idle, seconds)

    def close(self, seconds: float) -> bool:
        """Drop any waiting task; False if the thread is still busy after `seconds`."""
        with self._wake:
            self._closed = True
            self._wake.notify_all()
        self._thread.join(seconds)
        return not self._thread.is_alive()

    def _serve(self) -> None:
        while True:
            with self._wake:
                self._wake.wait_for(lambda: self._task or self._closed)
                if self._closed or self._task is None:
                    return
                (task, failed), self._task, self._running = self._task, None, True
            try:
                task()
            except Exception as error:
                self._notices.post(partial(failed, error))
            with self._wake:
                self._running = False
                self._wake.notify_all()
            self._notices.notify()
