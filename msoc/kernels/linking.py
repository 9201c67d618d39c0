"""Places object code in this process's memory.

LLVM can do so everywhere, but loading it costs more than most work does. For x86-64 in ELF, a kernel's code
asks only that some addresses be filled in, which is done here without LLVM.
"""

from __future__ import annotations

import ctypes
import mmap
import struct
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

from msoc.kernels.calling import ObjectCode

_ELF_64_LITTLE_ENDIAN, _X86_64 = b"\x7fELF\x02\x01", 62
_HEADER = struct.Struct("<18xH20xQ12xH")
_SECTION, _SYMBOL, _RELOCATION = (
    struct.Struct("<4xIQ8xQQIIQ8x"),
    struct.Struct("<I2xHQ8x"),
    struct.Struct("<QIIq"),
)
_DATA, _SYMBOLS, _RELOCATIONS, _ZEROS = 1, 2, 4, 8
_IN_MEMORY = 2
_ABSOLUTE_ADDRESS = 1

_images: list[mmap.mmap] = []
"""Code stays for the life of the process."""


class _Section(NamedTuple):
    kind: int
    flags: int
    offset: int
    size: int
    link: int
    """For symbols, the section of their names."""
    target: int
    """For relocations, the section that they change."""
    alignment: int


@cache
def link(compiled: ObjectCode) -> int:
    """The address of its entry, or 0 if this process cannot run the code."""
    with suppress(OSError, ImportError, AttributeError, RuntimeError):
        return _link_plain_elf(compiled) or _link_by_llvm(compiled)
    return 0


def _link_plain_elf(compiled: ObjectCode) -> int:
    code = compiled.code
    machine, table, count = _HEADER.unpack_from(code)
    if not code.startswith(_ELF_64_LITTLE_ENDIAN) or machine != _X86_64:
        return 0
    sections = [_Section(*_SECTION.unpack_from(code, table + at * _SECTION.size)) for at in range(count)]

    def content(section: _Section) -> bytes:
        return bytes(section.size) if section.kind == _ZEROS else code[section.offset :][: section.size]

    layout, starts = bytearray(), {}
    for number, section in enumerate(sections):
        if section.flags & _IN_MEMORY and section.kind in (_DATA, _ZEROS):
            layout += bytes(-len(layout) % max(section.alignment, 1))
            starts[number] = len(layout)
            layout += content(section)
    image = mmap.mmap(-1, len(layout), mmap.MAP_PRIVATE)
    image.write(layout)
    base = ctypes.addressof(ctypes.c_char.from_buffer(image))

    [symbols] = (section for section in sections if section.kind == _SYMBOLS)
    names, addresses, entry = content(sections[symbols.link]), [], 0
    for name_at, home, offset in _SYMBOL.iter_unpack(content(symbols)):
        name = names[name_at : names.index(0, name_at)].decode()
        addresses.append(base + starts[home] + offset if home in starts else 0 if home else _of_process(name))
        entry = addresses[-1] if name == compiled.name else entry
    for section in sections:
        if section.kind == _RELOCATIONS and section.target in starts:
            for offset, kind, symbol, addend in _RELOCATION.iter_unpack(content(section)):
                if kind != _ABSOLUTE_ADDRESS or not addresses[symbol]:
                    return 0
                struct.pack_into("<Q", image, starts[section.target] + offset, addresses[symbol] + addend)
    executable = mmap.PROT_READ | mmap.PROT_EXEC
    if ctypes.pythonapi.mprotect(ctypes.c_void_p(base), ctypes.c_size_t(len(image)), executable):
        raise OSError("this process may not make memory executable")
    _images.append(image)
    return entry


@cache
def _of_process(name: str) -> int:
    """The address of a function of Python or of the C library, or 0."""
    function = getattr(ctypes.pythonapi, name, None) if name else None
    return (function and ctypes.cast(function, ctypes.c_void_p).value) or 0


def _link_by_llvm(compiled: ObjectCode) -> int:
    from llvmlite import binding as llvm

    _linker().add_object_file(llvm.ObjectFileRef.from_data(compiled.code))
    _linker().finalize_object()
    return _linker().get_function_address(compiled.name)


@cache
def _linker() -> Any:
    from llvmlite import binding as llvm

    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())


def target_machine() -> Any:
    """The plainest processor of this architecture. Kernels follow links, and gain little from others."""
    from llvmlite import binding as llvm

    with suppress(RuntimeError):  # which newer versions raise to say that they need no such call
        llvm.initialize()
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    is_x86 = target.name.startswith("x86")
    processor, relocation = ("x86-64", "static") if is_x86 else ("generic", "default")
    return target.create_target_machine(processor, "", 3, relocation, "jitdefault", jit=True)
