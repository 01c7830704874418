"""The shapes of label table: where a row points, and what it says there."""
