"""The errors that users can mend. The command prints them and exits with code 2."""


class HsrError(Exception):
    """Something that the user can mend; the message says what, and how."""


class InputError(HsrError, ValueError):
    """A file or an argument is wrong."""


class ImpossibleRunError(HsrError):
    """The train stalls, or its brakes cannot hold it, at the post `km`."""

    def __init__(self, message: str, km: float) -> None:
        super().__init__(message, km)
        self.km = km

    def __str__(self) -> str:
        return str(self.args[0])


class TooLittleTimeError(HsrError):
    """Even flat out, which takes `fastest_time_s`, the train would be late."""

    def __init__(self, message: str, fastest_time_s: float) -> None:
        super().__init__(message, fastest_time_s)
        self.fastest_time_s = fastest_time_s

    def __str__(self) -> str:
        return str(self.args[0])
