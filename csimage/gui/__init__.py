"""The gui layer."""
