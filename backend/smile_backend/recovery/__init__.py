"""Checking, repairing, backing up and restoring a home, and erasing a patient from it."""
