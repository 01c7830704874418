"""The method of a reading: the windows that it asks, and the timeline that answers fill."""
