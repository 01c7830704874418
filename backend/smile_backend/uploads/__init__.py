"""Resumable uploads from the browser into the store."""
