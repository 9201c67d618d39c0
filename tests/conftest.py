import logging
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.real_data import shared_folder

REPOSITORY = Path(__file__).parent.parent

settings.register_profile(
    "msoc", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("msoc")

# Which test compiles a kernel depends on their order, so that notice must not reach a test that expects none.
logging.getLogger("msoc").addFilter(lambda record: record.module != "machine_code")


# The folders whose tests run kernels on many kinds of input.
KERNEL_TESTS = {
    "automata",
    "explaining",
    "formats",
    "kernels",
    "proofs",
    "runtime",
    "validation",
    "checking",
    "asking",
}


def pytest_collection_modifyitems(items):
    for item in items:
        if KERNEL_TESTS & set(item.path.relative_to(REPOSITORY).parts):
            item.add_marker("kernels")


@pytest.fixture(scope="session", autouse=True)
def private_compile_cache(tmp_path_factory):
    os.environ["MSOC_CACHE_DIR"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session", autouse=True)
def kernels_get_what_they_declare():
    """The build compiles a kernel for its annotations, so a user would wait for any other types."""
    from msoc.kernels.jit import Kernel
    from msoc.kernels.signatures import declared_signature

    code_for = Kernel.code_for

    def checked(kernel, signature):
        if kernel.__module__.startswith("msoc."):
            declared = declared_signature(kernel.function)
            assert signature == declared, f"{kernel.__name__} gets other types than its annotations declare"
        return code_for(kernel, signature)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Kernel, "code_for", checked)
        yield


@pytest.fixture(scope="session")
def shared():
    return shared_folder()
