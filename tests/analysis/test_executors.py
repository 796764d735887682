"""The pool of local processes."""

import sys

import pytest

from pricecycle.analysis.executors import process_pool


def test_the_worker_limit_of_windows(monkeypatch):
    monkeypatch.setattr("concurrent.futures.ProcessPoolExecutor", lambda workers, *_: workers)
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.warns(UserWarning, match="61"):
        assert process_pool(64) == 61
