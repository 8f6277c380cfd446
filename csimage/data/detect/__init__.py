"""What a file or a bare array is: its format, domain, axes, centring, trajectory and companions."""
