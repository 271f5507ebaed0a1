"""The default method. docs/method.md says what it adds to the paper, and why."""
