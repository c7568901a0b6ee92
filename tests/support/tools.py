"""Skipping for want of a program, which CI does not allow."""

import os

import pytest


def require(found, name):
    if not found:
        if os.environ.get("CI", "").lower() in ("true", "1"):
            pytest.fail(f"{name} is not installed, and CI may not skip its tests")
        pytest.skip(f"{name} is not installed")
    return found
