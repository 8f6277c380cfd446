"""The `csimage` command. Each subcommand is a module with `declare(parser)` and `command(args)`."""

from csimage.cli.app import main, main_gui

__all__ = ["main", "main_gui"]
