"""Turning the kernels into one object file. It takes seconds, so `compilation` runs it in a process of its own."""

import importlib
import random

import llvmlite.binding as llvm
import numba

from busviewer.codecs.busz import RECORD
from busviewer.codecs.compiled.busz_block import CompiledCodec
from busviewer.codecs.compiled.interface import ENTRY_POINTS
from busviewer.codecs.compiled.machine_code import MachineCode, target_machine
from busviewer.codecs.pure import busz_block as pure

_NUMBA_TYPES = {"address": numba.types.voidptr, "number": numba.types.uint64}


def compile_kernels() -> bytes:
    whole = llvm.parse_assembly("")
    for name, arguments in ENTRY_POINTS.items():
        module_name, function_name = name.split(".")
        kernel = getattr(importlib.import_module(f"busviewer.codecs.compiled.kernels.{module_name}"), function_name)
        signature = tuple(_NUMBA_TYPES[argument] for argument in arguments)
        kernel.compile(signature)
        module = llvm.parse_assembly(kernel.inspect_llvm(signature))
        module.get_function(kernel.overloads[signature].fndesc.mangled_name).name = name
        whole.link_in(module)
    _require_self_contained(whole)
    code = bytes(target_machine().emit_object(whole))
    _require_right_results(CompiledCodec(MachineCode(code)))
    return code


def _require_self_contained(module: llvm.ModuleRef) -> None:
    """LLVM ends the process that loads code with a name that it cannot find."""
    for value in (*module.functions, *module.global_variables):
        if value.is_declaration and not value.name.startswith("llvm."):
            raise RuntimeError(f"the compiled code needs {value.name}")


def _require_right_results(codec: CompiledCodec) -> None:
    """Check the new code against the pure codec, since the tests cannot cover every numba version and processor."""
    rng = random.Random(0)
    rows = [[rng.getrandbits(rng.randint(0, bits)) for bits in (64, 64, 31, 32, 32, 0)] for _ in range(1000)]
    records = b"".join(RECORD.pack(*row) * rng.choice([1, 1, 2, 9]) for row in sorted(rows[:500]) + rows[500:])
    payload, seen = pure.encode_block(records, 64)
    decoded = codec.decode_if_valid([payload], len(records) // RECORD.size, 64)
    if decoded != records or codec.encode_block(records, 64) != (payload, seen):
        raise RuntimeError("the compiled code gives wrong results")
