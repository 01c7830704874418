"""Single discharges: raters' marks, and the detector that learns from them."""
