"""Sampling patterns."""
