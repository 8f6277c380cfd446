"""The automatic method: a heuristic that alternates data consistency with filtering similar patches together."""
