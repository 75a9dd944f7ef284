"""Running Python code in a child process, which can be stopped whatever that code does."""
