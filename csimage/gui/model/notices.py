"""What the window has to tell the user, in its own words: it has controls where the command has flags."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, fields

from csimage.errors import InputError, message_of, worded
from csimage.jobs.reading import Reading

READING_OPTIONS = tuple(field.name for field in fields(Reading) if field.name != "slice")
_CONTROLS = {
    "mask": "Pattern",
    "center": "Centre",
    "lam": "Data fit: Weighted by λ",
    "epsilon": "Data fit: Within ε",
    "tv_weight": "TV weight",
    "tol": "Tolerance",
    "max_iter": "Most iterations",
    "real": "The image is real",
    "couple": "Solve together",
    "readouts": "Spokes or Arms",
    "readout": "Lines run",
    "partial_fourier": "Partial Fourier",
    "open_time": "The series does not loop",
    "fov": "Field of view",
    "kspace_origin": "K-space origin",
    "var": "Variable",
    "domain": "Values",
}
_COMMAND_ONLY = ("force", "maps", "solver", "scheduler", "slice", "estimate_error")


def control_name(option: str) -> str:
    """What the window calls the control for a keyword of the API."""
    return _CONTROLS.get(option, option.replace("_", " ").capitalize())


def _spelled(option: str, value: object) -> str | None:
    if option in _COMMAND_ONLY:
        return None
    if (option, value) == ("epsilon", "auto"):
        return "Data fit: Within the noise"
    name = "File ▸ Read As ▸ " * (option in READING_OPTIONS) + control_name(option)
    return name if value is None or value is True else f"{name}: {'off' if value is False else value}"


def for_window(line: str) -> str:
    """A note, warning or error that names a control as its cure."""
    return worded(line, _spelled)


def describe(error: BaseException) -> str:
    """Any error as a line for the user."""
    if isinstance(error, InputError):
        return for_window(message_of(error))
    if isinstance(error, MemoryError):
        return "there is not enough memory for this: try a smaller image or fewer coils"
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else str(error)
    return f"unexpected {type(error).__name__}: {error}"


@dataclass(frozen=True)
class Question:
    """A source that `reading` leaves open. `option` settles it, with one of `choices` if there are any."""

    source: str
    reading: Reading
    words: str
    option: str
    choices: tuple[str, ...] = ()


def question_from(error: BaseException, source: str, reading: Reading) -> Question | None:
    """The question behind an error in opening a source, if an answer could put it right."""
    message = message_of(error)
    option = getattr(error, "option", "") or getattr(message, "option", "")
    if option not in READING_OPTIONS:
        return None
    words = worded(message, lambda name, value: f"{control_name(name)} {value or ''}".strip())
    return Question(source, reading, words.removeprefix(f"{source}: "), option, getattr(error, "choices", ()))


class Notices:
    """Carries news from any thread to the window's, which `notify` wakes and which then calls `take_in`.

    Attributes:
        problem: the last error, until the next change; else empty.
        message: what the last export did, until the next change.
        activity: what the solver's thread is doing.
        question: what must be answered before a source can be opened.
        revision: counts the changes asked for, whether they were taken or refused.
    """

    def __init__(self, notify: Callable[[], None]) -> None:
        self.notify = notify
        self.problem = self.message = self.activity = ""
        self.question: Question | None = None
        self.revision = 0
        self.waiting: deque[Callable[[], None]] = deque()

    def post(self, news: Callable[[], None]) -> None:
        """Have `news` called on the window's thread."""
        self.waiting.append(news)
        self.notify()

    def take_in(self) -> None:
        """Call what was posted."""
        while self.waiting:
            self.waiting.popleft()()

    def announce(self, activity: str) -> None:
        """Say what the solver's thread is doing."""
        if activity != self.activity:
            self.activity = activity
            self.notify()

    def say(self, message: str) -> None:
        """Tell the user that something was done."""
        self.message = message
        self.notify()

    def report(self, error: BaseException) -> None:
        """Put an error in front of the user."""
        self.problem = describe(error)
        self.revision += 1
        self.notify()

    def dismiss(self) -> None:
        """Take away all that was said."""
        self.problem, self.message, self.question = "", "", None
        self.revision += 1
        self.notify()
