"""Failures that a user can act on. Each argument is one line that names a cause."""


class CotwatchError(Exception):
    """Something failed while running."""

    exit_status = 1

    def __str__(self) -> str:
        return "\n".join(self.args)


class InputError(CotwatchError):
    """A file, an argument or the configuration is wrong."""

    exit_status = 2


class RefusedError(CotwatchError):
    """A command cannot be obeyed."""


class FileError(InputError):
    def __init__(self, path: object, cause: str | OSError) -> None:
        if isinstance(cause, OSError):
            cause = (cause.strerror or str(cause)).lower()
        super().__init__(f"{path}: {cause}")

    def __reduce__(self) -> tuple[type[InputError], tuple[str, ...]]:
        return InputError, self.args  # so that it survives the way back from a process pool
