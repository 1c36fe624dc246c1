"""Compiles LLVM text for this processor, keeps the object code on disk, and loads it."""

import contextlib
import ctypes
import functools
import hashlib
import linecache
import os
import threading
from collections.abc import Callable
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm

from gridfreq.model.kernel.cache import cache_folder, digest

_SPEED_LEVEL = 2
_CHECK_BYTES = 32
_lock = threading.Lock()
"""LLVM's one context serves one thread at a time."""


def _processor() -> tuple[str, str, str]:
    """The triple, name and features of the processor that runs this."""
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _target() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    llvm.initialize_native_asmparser()
    triple, name, features = _processor()
    return llvm.Target.from_triple(triple).create_target_machine(name, features, _SPEED_LEVEL, jit=True)


def _compile(text: str, thorough: bool) -> bytes:
    target, module = _target(), llvm.parse_assembly(text)
    module.triple, module.data_layout = target.triple, str(target.target_data)
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(_SPEED_LEVEL)
    tuning.loop_vectorization = tuning.slp_vectorization = False  # see `vector`
    builder = llvm.create_pass_builder(target, tuning)
    if thorough:
        passes = builder.getModulePassManager()
    else:
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
    passes.run(module, builder)
    return bytes(target.emit_object(module))


def _check(path: Path, code: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + code).digest()


def _read(path: Path) -> bytes | None:
    """None unless the file is whole and under its own name: LLVM would crash on anything else."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    code = content[_CHECK_BYTES:]
    return code if content[:_CHECK_BYTES] == _check(path, code) else None


def _write(path: Path, code: bytes) -> None:
    """Others see the whole file or none. If the disk is full, the next run compiles again."""
    scratch = path.with_suffix(f".{os.urandom(6).hex()}.tmp")
    with contextlib.suppress(OSError):
        try:
            scratch.write_bytes(_check(path, code) + code)
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)


def _object_code(text: str, thorough: bool) -> bytes:
    # This file is part of the name because it says how to compile.
    recipe = "".join(linecache.getlines(__file__, globals()))
    name = digest(text, recipe, repr((thorough, llvmlite.__version__, llvm.llvm_version_info, _processor())))
    try:
        path = cache_folder("kernels") / f"{name}.bin"
    except OSError:  # not even a temporary folder can be written
        return _compile(text, thorough)
    code = _read(path)
    if code is None:
        code = _compile(text, thorough)
        _write(path, code)
    return code


@functools.lru_cache(maxsize=256)
def load(text: str, pointers: int, thorough: bool) -> Callable[..., int]:
    """The text's function `run`, which takes a count and so many addresses, and returns a count.

    It takes twice as long to compile if `thorough`.
    """
    with _lock:
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
        engine.add_object_file(llvm.ObjectFileRef.from_data(_object_code(text, thorough)))
        engine.finalize_object()
        address = engine.get_function_address("run")
    function = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, *[ctypes.c_void_p] * pointers)(address)
    function.engine = engine  # type: ignore[attr-defined]  # it owns the code
    return function
