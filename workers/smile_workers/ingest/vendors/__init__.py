"""The formats of vendors and toolboxes, a file each. `kinds.py` lists them."""
