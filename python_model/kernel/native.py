"""Compiles LLVM text for this processor, keeps the object code on disk, and loads it."""

import ctypes
import functools
import linecache
import threading
from collections.abc import Callable

import llvmlite
import llvmlite.binding as llvm

from gridfreq.model.kernel import cache

_SPEED_LEVEL = 2
_lock = threading.Lock()
"""LLVM's one context serves one thread at a time."""


def processor() -> tuple[str, str, str]:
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
    triple, name, features = processor()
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


def _object_code(text: str, thorough: bool) -> bytes:
    # This file is part of the name because it says how to compile.
    recipe = "".join(linecache.getlines(__file__, globals()))
    name = cache.digest(
        text, recipe, repr((thorough, llvmlite.__version__, llvm.llvm_version_info, processor()))
    )
    code = cache.read("kernels", name)
    if code is None:
        code = _compile(text, thorough)
        cache.write("kernels", name, code)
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
