"""The one thread on which the window's work is done."""

import threading
from collections import deque
from collections.abc import Callable

Task = Callable[[], None]


class Worker:
    """Runs the newest job, and errands in between.

    A job is long, and is worth finishing only until a newer one comes. An errand is short and always runs,
    in the middle of a job if need be. There being one thread, results come in the order of their requests.
    """

    def __init__(self, on_error: Callable[[Exception], None], on_idle: Task) -> None:
        self._on_error, self._on_idle = on_error, on_idle
        self._wake = threading.Condition()
        self._job: Task | None = None
        self._errands: deque[Task] = deque()
        self._running = self._cancelled = self._closed = False
        self._thread = threading.Thread(target=self._serve, name="csimage-window", daemon=True)
        self._thread.start()

    @property
    def idle(self) -> bool:
        """Whether nothing is running or waiting."""
        with self._wake:
            return not (self._running or self._job or self._errands)

    @property
    def superseded(self) -> bool:
        """Whether nobody wants the rest of the running job."""
        return self._job is not None or self._closed

    def submit(self, job: Task) -> None:
        """Run `job` in place of any that is running or waiting."""
        with self._wake:
            self._job, self._cancelled = job, False
            self._wake.notify_all()

    def cancel(self) -> None:
        """Ask the newest job to wrap up at its next checkpoint."""
        with self._wake:
            self._cancelled = True

    def errand(self, task: Task) -> None:
        """Run `task` at the job's next checkpoint, or at once if there is no job."""
        with self._wake:
            self._errands.append(task)
            self._wake.notify_all()

    def checkpoint(self) -> bool:
        """For a job to call often: runs the errands, and says whether to stop."""
        while self._errands and not self._closed:
            self._attempt(self._errands.popleft())
        return self._cancelled or self.superseded

    def wait(self, seconds: float) -> bool:
        """Block until idle; False if that takes longer than `seconds`."""
        with self._wake:
            return self._wake.wait_for(lambda: self.idle, seconds)

    def close(self, seconds: float) -> bool:
        """Drop all waiting work; False if the thread is still busy after `seconds`."""
        with self._wake:
            self._closed = True
            self._wake.notify_all()
        self._thread.join(seconds)
        return not self._thread.is_alive()

    def _attempt(self, task: Task) -> None:
        try:
            task()
        except Exception as error:
            self._on_error(error)

    def _serve(self) -> None:
        while True:
            with self._wake:
                self._wake.wait_for(lambda: self._job or self._errands or self._closed)
                if self._closed:
                    return
                job, self._job, self._running = self._job, None, True
            self.checkpoint()
            if job is not None:
                self._attempt(job)
            with self._wake:
                self._running = False
                self._wake.notify_all()
            if self.idle:
                self._on_idle()
