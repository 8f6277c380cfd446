"""The automatic method, a heuristic: steps toward the data alternate with filtering similar patches."""
