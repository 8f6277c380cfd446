"""Our habits of writing that MkDocs has to be taught."""

import re
from typing import Any

import griffe
from markdown import Extension, Markdown
from markdown.inlinepatterns import SimpleTextInlineProcessor
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import event_priority

_NAMES = re.compile(r"^    \w+(, \w+)+:", re.M)
_AFTER_CODE_BEFORE_LINKS = 175


class SharedEntries(griffe.Extension):
    """In a docstring, "wavelet, levels: ..." describes two names. It is no name followed by a type."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = _NAMES.sub(_joined, obj.docstring.value)


def _joined(names: re.Match[str]) -> str:
    return names[0][:-1].replace(", ", ",\N{NO-BREAK SPACE}") + " ():"  # one name, with no type


class OptionDefaults(griffe.Extension):
    """The reference gives the value of a default such as `Options.tol`, and not its name."""

    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        options = pkg["imaging.options.Options"]
        for parameter in pkg["imaging.reconstruction.reconstruct"].parameters:
            if str(parameter.default).startswith("Options."):
                parameter.default = options[parameter.default.canonical_name].value


class PlainShapes(Extension):
    """A shape such as ([t,] [z,] y, x) is text, though Markdown would take it for a link."""

    def extendMarkdown(self, md: Markdown) -> None:
        md.inlinePatterns.register(SimpleTextInlineProcessor(r"(\[\w+,\])"), "axis", _AFTER_CODE_BEFORE_LINKS)


@event_priority(100)  # before mkdocstrings takes the extensions for its docstrings
def on_config(config: MkDocsConfig) -> None:
    config.markdown_extensions.append(PlainShapes())
