"""The interface for messages and progress reports. `Console` prints them."""


class Reporter:
    """Silent by default. Any rank may call it."""

    def say(self, text: str) -> None:
        """A line of information."""

    def begin(self, total: int, unit: str) -> None:
        """Start counting progress."""

    def progress(self, done: int, detail: str, total: int | None = None) -> None:
        """Report progress, as often as is convenient, and a new total if there is one."""
