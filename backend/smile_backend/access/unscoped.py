"""The scope of jobs and commands. No route may import it."""

from smile_backend.access.scope import Scope

EVERYTHING = Scope(None)
"""Every recording that has not been deleted, with nothing blinded."""
