"""Moses' formats: its models, in and out, and its lists."""
