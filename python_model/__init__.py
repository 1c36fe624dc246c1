"""The bit-accurate model: designs, integer engines, test signals and floating-point methods."""

import time

IMPORTED_AT = time.time()
"""A source that has changed since then may differ from the code that is running."""
