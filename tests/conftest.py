import os

from hypothesis import settings

from tests.support import CACHE

# One build cache for the whole suite and its subprocesses, apart from the user's own.
os.environ["FMUKF_CACHE"] = str(CACHE / "fmus")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
