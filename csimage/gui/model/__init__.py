"""The window's state and the work behind it. Nothing here imports Qt."""
