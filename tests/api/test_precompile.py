import pkgutil
from importlib import import_module

import msoc
from msoc.api.precompile import use_every_kernel
from msoc.kernels.jit import Kernel


def test_no_kernel_is_left_out(monkeypatch, tmp_path):
    names = [module.name for module in pkgutil.walk_packages(msoc.__path__, "msoc.")]
    modules = [import_module(name) for name in names if not name.endswith("__main__")]
    unused = {value for module in modules for value in vars(module).values() if isinstance(value, Kernel)}
    assert len(unused) > 30
    call = Kernel.__call__
    monkeypatch.setattr(Kernel, "__call__", lambda self, *given: unused.discard(self) or call(self, *given))
    monkeypatch.setenv("MSOC_CACHE_DIR", str(tmp_path))
    use_every_kernel()
    assert sorted(f"{kernel.__module__}.{kernel.__name__}" for kernel in unused) == []
