"""`python -m smile_backend` is the `smile` command."""

from smile_backend.cli import main

if __name__ == "__main__":
    main()
