"""Matplotlib figures, for the command and for the window's export."""
