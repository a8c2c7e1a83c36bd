"""The experiment file, the Luigi tasks and the command line."""
