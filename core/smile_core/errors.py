"""Errors meant for people. A message names the cause and the remedy.

The command line prints the message, and the server turns the type into an HTTP status.
"""


class SmileError(Exception):
    """The base of every error whose message is fit to show to a user."""


class InvalidError(SmileError):
    """The input cannot be used as it is."""


class TooLargeError(InvalidError):
    """The input is past a stated limit."""


class NotFoundError(SmileError):
    """The thing named does not exist."""


class ConflictError(SmileError):
    """The request contradicts what has already happened."""


class UnauthenticatedError(SmileError):
    """The caller has not shown who they are."""


class ForbiddenError(SmileError):
    """The caller is known, and may not do this."""


class ThrottledError(SmileError):
    """The caller must wait before trying again."""


class UnavailableError(SmileError):
    """The database, the store or a worker is out of reach. The same request may work later."""


class DamagedError(SmileError):
    """A stored file is missing or fails its checksum."""


class CancelledError(SmileError):
    """The job was stopped on request."""
