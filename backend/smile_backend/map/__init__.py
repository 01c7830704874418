"""The map of representatives: its layouts, shards and tiles."""
