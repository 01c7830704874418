"""The map, from features to shards of tiled points."""
