"""Seeded samples never change. If one of these fails, mend the code and not golden.json."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.models import golden
from tests.needs import ROOT

PINNED = golden.load()


def test_every_model_and_variant_is_pinned():
    assert golden.CASES.keys() <= PINNED.keys(), "run python -m tests.models.golden"


@pytest.mark.parametrize("name", PINNED)
def test_the_samples_are_those_of_the_first_release(name):
    """The tolerance is for maths libraries, which differ in the last bit of exp and pow."""
    assert_allclose(golden.summarize(PINNED[name]["spec"]), PINNED[name]["summary"], 1e-9, 1e-11)


@pytest.mark.slow
def test_the_samples_are_bit_identical_without_this_cpus_vector_instructions(tmp_path):
    script = """
import hashlib
from hurstream.models import open_stream
from tests.models.golden import CASES, marks_of, spec_of

for name, case in CASES.items():
    for values in (open_stream(spec := spec_of(case)).read(5000), *marks_of(spec)):
        print(name, hashlib.sha256(values).hexdigest())
"""
    plain_cpu = {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_CACHE_DIR": str(tmp_path),
        "NPY_DISABLE_CPU_FEATURES": " ".join(np.show_config("dicts")["SIMD Extensions"]["found"]),
    }
    native, plain = (
        subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, env=os.environ | changes)
        for changes in ({}, plain_cpu)
    )
    assert native.splitlines() == plain.splitlines() != []
