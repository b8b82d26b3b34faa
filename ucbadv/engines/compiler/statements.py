"""Rewriting the statements of one function."""

import ast
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from typing import Any

import numpy as np

from ucbadv.engines.compiler import lookups
from ucbadv.engines.compiler.expressions import SYMBOLS, Expressions, Value, is_object, quoted
from ucbadv.engines.compiler.lookups import ArrayKind, Known, kind_of
from ucbadv.engines.compiler.sources import Declined, Line, definition

#: A turn of a `while` loop spends more fuel than one of a `for` loop, being likelier to hang.
WHILE_FUEL = 16
_IN_PLACE = {
    ast.Add: "scalars.plus_in_place",
    ast.Mult: "scalars.times_in_place",
    ast.Pow: "scalars.power_in_place",
}


class Function(Expressions):
    """One function, for given objects and settings among its arguments."""

    def __init__(self, program: Any, function: Known, arguments: dict[str, Any]) -> None:
        super().__init__(program, function)
        code = function.value.__code__
        self.tree = definition(code, code.co_filename)
        self.line = Line(code.co_filename, self.tree.lineno)
        self.lines: list[tuple[str, Line]] = []
        self._depth, self._temporaries = 0, count()
        self._assignments = Counter(
            node.id
            for node in ast.walk(self.tree)
            if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load)
        )
        self._arguments = arguments
        self.names = {name: f"{name}_" for name in self._assignments} | arguments
        first = next(iter(arguments.values()), "")
        self.first_argument = first if isinstance(first, Known) else ""

    @property
    def body(self) -> list[ast.stmt]:
        if isinstance(self.tree, ast.Lambda):
            return [ast.copy_location(ast.Return(self.tree.body), self.tree.body)]
        return self.tree.body[1:] if ast.get_docstring(self.tree) else self.tree.body

    def write(self, name: str, parameters: list[str]) -> list[tuple[str, Line]]:
        with self.indented(f"def {name}({', '.join(['memory', *parameters])}):"):
            for local, value in self._arguments.items():
                if local in self._assignments and not isinstance(value, str):
                    self.emit(f"{local}_ = {self.text(ast.Name(local))}")
                    self.names[local] = f"{local}_"
            self.block(self.body)
        return self.lines

    def emit(self, text: str) -> None:
        self.lines.append(("    " * self._depth + text, self.line))

    @contextmanager
    def indented(self, heading: str) -> Iterator[None]:
        self.emit(heading)
        self._depth += 1
        self.emit("pass")
        yield
        self._depth -= 1

    def kept(self, text: str) -> str:
        """A name for the value, so that it is worked out once, and now."""
        name = f"t{next(self._temporaries)}"
        self.emit(f"{name} = {text}")
        return name

    def block(self, statements: Sequence[ast.stmt]) -> bool:
        """Returns whether the block is sure to leave, so that what follows cannot run."""
        for statement in statements:
            self.line = line = self.line._replace(number=statement.lineno)
            try:
                if self.visit(statement):
                    return True
            except Declined as declined:
                declined.line = declined.line or line
                raise
        return False

    def visit_Pass(self, node: ast.Pass | ast.Break | ast.Continue) -> None:
        self.emit(ast.unparse(node))

    visit_Break = visit_Continue = visit_Pass

    def visit_Expr(self, node: ast.Expr) -> None:
        if isinstance(value := self.visit(node.value), str):
            self.emit(value)

    def visit_Return(self, node: ast.Return) -> bool:
        self.emit(f"return {self.text(node.value) if node.value else None}")
        return True

    def visit_Raise(self, node: ast.Raise) -> bool:
        self.emit("raise RuntimeError")  # plain Python then plays the episode, and raises its own
        return True

    def visit_Assert(self, node: ast.Assert) -> None:
        if __debug__:
            self.emit(f"if not {self.text(node.test)}: raise RuntimeError")

    def visit_If(self, node: ast.If) -> bool:
        test: Any = self.visit(node.test)
        if self.is_setting(test):
            return self.block(node.body if test.value else node.orelse)
        with self.indented(f"if {self.text_of(test, quoted(node.test))}:"):
            self.block(node.body)
        self.otherwise(node.orelse)
        return False

    def otherwise(self, statements: list[ast.stmt]) -> None:
        if statements:
            with self.indented("else:"):
                self.block(statements)

    def visit_While(self, node: ast.While) -> None:
        with self.indented(f"while {self.text(node.test)}:"):
            self.emit(f"state.spend(memory, {WHILE_FUEL})")
            self.block(node.body)
        self.otherwise(node.orelse)

    def visit_For(self, node: ast.For) -> None:
        each = f"t{next(self._temporaries)}"
        with self.indented(f"for {each} in {self.text(node.iter)}:"):
            self.emit("state.spend(memory, 1)")
            self.assign(node.target, each)
            self.block(node.body)
        self.otherwise(node.orelse)

    def visit_With(self, node: ast.With) -> bool:
        """Only np.errstate, which silences warnings that compiled code does not give."""
        for item in node.items:
            call = item.context_expr
            manager = isinstance(call, ast.Call) and self.visit(call.func)
            if getattr(manager, "value", None) is not np.errstate or "raise" in ast.unparse(call):
                self.generic_visit(node)
        return self.block(node.body)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> None:
        if node.value:
            self.visit_Assign(ast.Assign([node.target], node.value))

    def visit_Assign(self, node: ast.Assign) -> None:
        value, name = self.visit(node.value), getattr(node.targets[0], "id", "")
        once = len(node.targets) == 1 == self._assignments[name] and name not in self._arguments
        if once and is_object(value):
            self.names[name] = value
            return
        text = self.kept(self.text_of(value, quoted(node.value)))
        for target in node.targets:
            self.assign(target, text)

    def assign(self, target: ast.expr, text: str) -> None:
        if isinstance(target, ast.Name):
            self.emit(f"{target.id}_ = {text}")
        elif isinstance(target, ast.Subscript):
            whole, index = self.text(target.value), self.text(target.slice)
            self.emit(f"indexing.set_item(memory, {whole}, {index}, {text})")
        elif isinstance(target, ast.Attribute):
            self.assign_attribute(target, text)
        elif isinstance(target, ast.Tuple | ast.List):
            parts = [f"t{next(self._temporaries)}" for _ in target.elts]
            self.emit(f"{', '.join(parts)}, = {text}")
            for each, part in zip(target.elts, parts, strict=True):
                self.assign(each, part)
        else:
            self.generic_visit(target)

    def assign_attribute(self, target: ast.Attribute, text: str) -> None:
        owner, name, label = self.visit(target.value), self.unmangled(target.attr), quoted(target)
        if not is_object(owner) or isinstance(owner.value, type | type(np)):
            raise Declined(f"`{label}` is assigned to, but belongs to no instance")
        found = self.find(lookups.attribute, owner, key=name)
        if isinstance(found.value, property):
            setter = self.find(lookups.attribute, found, key="fset")
            self.emit(str(self.call(setter, [owner, text], {}, label)))
            return
        self.evaluated(found, owner, label)
        if lookups.defines(type(owner.value), "__setattr__"):
            raise Declined(f"`{label}` is assigned to through __setattr__")
        if isinstance(found.value, int) and kind_of(found.value) not in ("int", "bool"):
            raise Declined(f"`{label}` is assigned to, and does not fit in 64 bits")
        if kind_of(found.value) in (None, "generator"):
            what = type(found.value).__name__
            raise Declined(f"`{label}` is assigned to, but starts as no number or array ({what})")
        self.emit(self.program.assign(found, owner, name, text))

    def visit_AugAssign(self, node: ast.AugAssign) -> None:
        target, op = node.target, type(node.op)
        old: Value
        if isinstance(target, ast.Subscript):
            place = f"{self.kept(self.text(target.value))}, {self.kept(self.text(target.slice))}"
            old = f"indexing.item({place})"
        else:
            old = self.visit(target)
        new = self.kept(self.text_of(old, quoted(target)))
        change = f"indexing.operand({new}, {self.text(node.value)})"
        if op in _IN_PLACE:
            self.emit(f"{new} = {_IN_PLACE[op]}({new}, {change})")
        elif op in SYMBOLS:
            self.emit(f"{new} {SYMBOLS[op]}= {change}")
        else:
            self.generic_visit(node)
        if isinstance(target, ast.Subscript):
            self.emit(f"indexing.set_item(memory, {place}, {new})")
            return
        self.emit(f"state.changed(memory, {new})")
        if not (isinstance(old, Known) and isinstance(kind_of(old.value), ArrayKind)):
            self.assign(target, new)
