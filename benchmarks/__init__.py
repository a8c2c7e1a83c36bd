"""Quality, speed and faults on the real corpora. `python -m benchmarks --help` lists the measurements."""
