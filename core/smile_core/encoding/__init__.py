"""Writing Parquet files of samples. Arrow reads them, and writes every other file.

Arrow's writer treats the nesting of a list value by value, which is slow for EEG. Here
every list is equally long, so the nesting is a constant and whole pages are packed at once.
"""
