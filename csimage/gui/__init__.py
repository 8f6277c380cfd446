"""The desktop window. `model` holds its state and knows nothing of Qt; `widgets` shows that state."""

from typing import Any

from csimage.gui import preflight

__all__ = ["launch"]


def launch(source: str | None = None, **reading: Any) -> int:
    """Open the window on a file, a DICOM folder or "sample:NAME", and return its exit status once closed.

    `reading` takes the keywords of `open_volume`, such as `axes` or `trajectory`.
    If work that cannot be interrupted is under way at that moment, the process ends instead.

    Raises:
        InputError: there is no display, or a system library that Qt needs is missing.
    """
    from csimage.jobs.reading import Reading

    answers = Reading(**reading)
    with preflight.checking_qt():
        from csimage.gui import application

    return application.run(source, answers)
