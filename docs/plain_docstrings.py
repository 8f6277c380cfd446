"""Keep MkDocs from reading a shape such as ([t,] [z,] y, x) in a docstring as a link."""

from typing import Any

import griffe


class PlainShapes(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = obj.docstring.value.replace("] [", r"] \[")
