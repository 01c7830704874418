import time


def until(condition, patience_s=120):
    """Poll until the condition gives something true, and return that."""
    deadline_s = time.monotonic() + patience_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "the condition never held"
        time.sleep(0.02)
    return value
