"""The reduction layer."""
