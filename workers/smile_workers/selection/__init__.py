"""Active learning: choosing what to label, dealing it to raters, and propagating their labels."""
