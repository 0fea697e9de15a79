import compileall
import gc
import os
import signal
import tempfile

import pytest
from hypothesis import HealthCheck, settings

from tests.support import ROOT, run

settings.register_profile(
    "quick",
    max_examples=60,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile(
    "long", settings.get_profile("quick"), max_examples=1000, derandomize=False
)
settings.load_profile(os.environ.get("HARTSCOPE_FUZZ", "quick"))


def pytest_configure():
    # A shell's `&` and nohup ignore these. So would hartscope, and a test that sends one would hang.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        signal.signal(signal.SIGHUP, lambda *_: None)  # a child inherits no handler


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Importing makes many objects that last, which the collector need never walk."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


def pytest_sessionstart(session):
    """Each process that a test starts would otherwise compile the source anew."""
    if not hasattr(session.config, "workerinput"):
        for package in ("analyzer", "decoders"):
            compileall.compile_dir(ROOT / package, quiet=2)


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("HARTSCOPE_NO_SKIPS") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nHARTSCOPE_NO_SKIPS is set, and tests were skipped")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session", autouse=True)
def own_temporary_folder(tmp_path_factory):
    """For the lock files of the recorders that tests kill."""
    os.environ["TMPDIR"] = str(tmp_path_factory.mktemp("temporary"))
    tempfile.tempdir = None


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """A recording of the demo scenario."""
    path = tmp_path_factory.mktemp("demo") / "demo.hartcap"
    assert run("simulate", "demo", "-w", path).status == 0
    return path
