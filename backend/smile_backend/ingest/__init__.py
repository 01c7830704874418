"""Importing recordings, from paths and from uploads."""
