"""The sparse layer."""
