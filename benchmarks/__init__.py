"""Speed and memory, measured against their targets. Run them with `make bench`."""
