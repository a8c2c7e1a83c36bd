"""The compiled model: memory-mapped parts and the file that ties them together."""
