"""`make test` has every Python process run this first.

Searching the large libraries for garbage as they load takes a fifth of their time.
"""

import gc

gc.set_threshold(100_000)
