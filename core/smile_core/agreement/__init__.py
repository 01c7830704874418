"""How far raters agree, on arrays of votes."""
