"""Speed, memory and quality, measured side by side with the peers. Run with `make bench`."""
