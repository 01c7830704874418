"""A file a format of `smile export labels`. Each has `files(selection)`."""
