"""Run the code that `compiler` made. This needs only llvmlite, which starts in a tenth of numba's time."""

import ctypes
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from numpy.typing import NDArray

from busviewer.codecs.compiled.interface import ENTRY_POINTS

_C_TYPES = {"address": ctypes.c_void_p, "number": ctypes.c_uint64}


def processor() -> tuple[str, str]:
    """The name and the features of this processor. Code for one may crash another."""
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system
        features = ""
    return llvm.get_host_cpu_name(), features


def target_machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    name, features = processor()
    # The same choices as numba makes for code that it runs itself.
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(name, features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True)


class MachineCode:
    def __init__(self, object_file: bytes) -> None:
        llvm.check_jit_execution()  # raises where the system forbids it
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(object_file))
        self._engine.finalize_object()
        self._functions = {}
        for name, arguments in ENTRY_POINTS.items():
            # numba's functions return a status. Their first two arguments point to the result and the exception.
            types = [ctypes.c_void_p, ctypes.c_void_p, *(_C_TYPES[argument] for argument in arguments)]
            self._functions[name] = ctypes.CFUNCTYPE(ctypes.c_int, *types)(self._engine.get_function_address(name))

    def call(self, name: str, *arguments: int | NDArray[Any]) -> int:
        """Call a kernel. An array is passed as its address. ctypes releases the GIL during the call."""
        result, exception = ctypes.c_uint64(), ctypes.c_void_p()
        numbers = [each.ctypes.data if isinstance(each, np.ndarray) else each for each in arguments]
        if self._functions[name](ctypes.byref(result), ctypes.byref(exception), *numbers):
            raise IndexError(f"{name} went outside an array")  # only with NUMBA_BOUNDSCHECK=1
        return result.value
