"""How a command fails."""

REFUSED, UNREACHABLE, CANCELLED = 1, 3, 130


class Failure(Exception):
    def __init__(self, message: str, exit_code: int) -> None:
        super().__init__(message)
        self.exit_code = exit_code
