"""Steps as source text for compiled code, and a run of them as one pass over arrays."""

import hashlib
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.compiled import elementary, lanes
from riskset.engine.compiled.elementwise import Elementwise
from riskset.engine.symbolic.expression import ROWS
from riskset.engine.symbolic.lowering import Step
from riskset.engine.symbolic.program import Program

Forms = Mapping[Any, Callable[..., Any]]
"""For each of numpy's functions, the one that does the same on lanes."""

WRITTEN_OUT: dict[Any, str] = {
    np.add: "{} + {}",
    np.subtract: "{} - {}",
    np.multiply: "{} * {}",
    np.equal: "{} == {}",
}
CALLED: dict[Any, Callable[..., Any]] = {np.minimum: elementary.at_most, np.maximum: elementary.at_least}
_FEWEST_FUSED, _MOST_FUSED = 4, 99  # fewer steps are not worth compiling, but for a logarithm; more take too long


def line_of(step: Step, forms: Forms) -> str:
    arguments = [f"v{argument}" for argument in step.arguments]
    if step.function in WRITTEN_OUT:
        return f"v{step.result} = {WRITTEN_OUT[step.function].format(*arguments)}"
    return f"v{step.result} = {_name_of(forms[step.function])}({', '.join(arguments)})"


def names_for(forms: Forms) -> dict[str, Any]:
    """What such lines may call."""
    return {**vars(lanes), "inf": math.inf} | {_name_of(form): form for form in forms.values()}


def _name_of(form: Callable[..., Any]) -> str:
    return f"{form.__module__}.{form.__name__}".replace(".", "_")


class Fused:
    """Some of a program's values. The steps that differ between rows take one pass, if each has a form on lanes."""

    def __init__(self, program: Program, wanted: Sequence[int]) -> None:
        self._program, self._wanted, self._steps = program, wanted, program.steps_to(wanted)
        forms = CALLED | program.on_lanes
        fused = [step for step in self._steps if program.varies[step.result] & ROWS]
        pays = len(fused) >= _FEWEST_FUSED or any(step.function is np.log for step in fused)
        if not pays or len(fused) > _MOST_FUSED or any(step.function not in {*forms, *WRITTEN_OUT} for step in fused):
            fused = []
        self._steps = [step for step in self._steps if step not in fused]
        made, read = {step.result for step in fused}, {argument for step in fused for argument in step.arguments}
        self._given = sorted(register for register in read - made if program.blank[register] is None)
        self._found = sorted(made & {*wanted, *(argument for step in self._steps for argument in step.arguments)})
        lines = [f"v{r} = spread({float(program.blank[r])!r})" for r in sorted(read - made - {*self._given})]
        lines += [*(line_of(step, forms) for step in fused), f"return {', '.join(f'v{r}' for r in self._found)}"]
        source = "\n    ".join([f"def fused({', '.join(f'v{r}' for r in self._given)}):", *lines])
        self._pass = _elementwise(source, len(self._found), tuple(forms.items())) if fused else None

    def __call__(self, inputs: Mapping[str, Any]) -> list[Array]:
        registers = self._program.registers_with(inputs)
        self._run_steps(registers)
        if self._pass:
            found = self._pass(*(registers[register] for register in self._given))
            for register, values in zip(self._found, found if len(self._found) > 1 else [found], strict=True):
                registers[register] = values
            self._run_steps(registers)
        return [registers[register] for register in self._wanted]

    def _run_steps(self, registers: list[Any]) -> None:
        """Those whose arguments are known by now."""
        for step in self._steps:
            if registers[step.result] is None and all(registers[known] is not None for known in step.arguments):
                registers[step.result] = step.value(registers)


@cache
def _elementwise(source: str, results: int, forms: tuple[Any, ...]) -> Elementwise:
    # Machine code is kept by name, so no two texts may share one.
    name = "fused_" + hashlib.sha256(source.encode()).hexdigest()[:24]
    scope = {**names_for(dict(forms)), "__name__": __name__}
    exec(source.replace("def fused(", f"def {name}(", 1), scope)
    return Elementwise(scope[name], (float,) * results)
