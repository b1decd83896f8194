"""Writers behind `hurstream generate --format`. The formats are public; these modules are not.

A writer takes a binary file, an iterable of chunks and an `Export`. It holds one chunk at a time,
and its bytes do not depend on how the input is chunked.
"""
