"""Links the firmware's modules into one, since on a board every module, name and function costs heap.

It changes no behaviour. Integer constants are written where they are used, globals and private
attributes are numbered, and annotations and whatever nothing refers to are left out.
"""

import ast
from collections.abc import Callable, Iterable, Iterator

_OURS = ("canvhal", "board")
_ARITHMETIC = ast.Constant, ast.BinOp, ast.UnaryOp, ast.operator, ast.unaryop, ast.Tuple, ast.Load

# What stands in the linked program for each global of a module.
_Globals = dict[str, str]


def _stored_names(node: ast.AST) -> list[str]:
    return [each.id for each in ast.walk(node) if isinstance(each, ast.Name) and isinstance(each.ctx, ast.Store)]


class _Module(ast.NodeTransformer):
    """Rewrites one module. A local that shares a global's name is renamed with it, which does no harm."""

    def __init__(self, linker: "_Linker", tree: ast.Module) -> None:
        self._linker = linker
        self.globals: _Globals = {}
        self._modules: dict[str, _Globals] = {}
        self._attributes: dict[str, str] = {}
        for node in tree.body:
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                self.globals[node.name] = linker.name_for(node.name)
            elif isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
                values: dict[str, object] = {}
                if all(isinstance(each, _ARITHMETIC) for each in ast.walk(node.value)):
                    exec(ast.unparse(node), {}, values)
                for name in _stored_names(node):
                    # A big integer would be a new object at each place.
                    is_small = isinstance(value := values.get(name), int) and abs(value) < 2**30
                    self.globals[name] = f"({value})" if is_small else linker.name_for(name)

    def _private(self, name: str) -> str:
        """Each module numbers its own from 0, so that all of them share a few names."""
        is_private = name.startswith("_") and not name.startswith("__")
        return self._attributes.setdefault(name, f"_{len(self._attributes)}") if is_private else name

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | None:
        if not (node.module or "").startswith(_OURS):
            return node
        # An import inside a function is for a part that only some profiles have.
        if node.col_offset == 0 or node.module in self._linker.wanted:
            for alias in node.names:
                if (inner := self._linker.add(f"{node.module}.{alias.name}")) is not None:
                    self._modules[alias.name] = inner
                else:
                    self.globals[alias.asname or alias.name] = (self._linker.add(node.module or "") or {})[alias.name]
        return None

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return ast.Name(self.globals[node.id], node.ctx) if node.id in self.globals else node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if isinstance(node.value, ast.Name) and node.value.id in self._modules:
            return ast.Name(self._modules[node.value.id][node.attr], node.ctx)
        node.attr = self._private(node.attr)
        return self.generic_visit(node)

    def visit_arg(self, node: ast.arg) -> ast.AST:
        return ast.arg(self.globals.get(node.arg, node.arg))

    def visit_If(self, node: ast.If) -> ast.AST | None:
        return None if ast.unparse(node.test) == "TYPE_CHECKING" else self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        return self.generic_visit(ast.Assign([node.target], node.value, lineno=0)) if node.value else ast.Pass()

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.returns = None
        node.name = self._private(node.name) if node.col_offset else self.globals[node.name]
        return self.generic_visit(node)

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        node.name = self.globals[node.name]
        for each in node.body:
            if isinstance(each, ast.AnnAssign) and isinstance(each.target, ast.Name):
                each.target.id = self._private(each.target.id)
            if isinstance(each, ast.FunctionDef) and each.name != "__init__" and node.name in self._linker.native:
                each.decorator_list.append(ast.Name("micropython.native"))
        return self.generic_visit(node)


class _Linker:
    def __init__(self, read: Callable[[str], str | None], wanted: set[str], kept: set[str], native: set[str]) -> None:
        self._read, self.wanted, self._kept, self.native = read, wanted, kept | native, native
        self._linked: dict[str, _Globals] = {}
        self._count = 0
        self.body: list[ast.stmt] = []

    def name_for(self, name: str) -> str:
        self._count += name not in self._kept
        return name if name in self._kept else f"_{self._count - 1}"

    def add(self, name: str) -> _Globals | None:
        if name not in self._linked and (source := self._read(name)) is not None:
            tree = ast.parse(source)
            module = _Module(self, tree)
            body = module.visit(tree).body
            self.body += body
            self._linked[name] = module.globals
        return self._linked.get(name)


def _references(body: list[ast.stmt]) -> Iterator[str]:
    for node in ast.walk(ast.Module(body, [])):
        if isinstance(node, ast.Name) and isinstance(getattr(node, "ctx", None), ast.Load):
            yield node.id
        elif isinstance(node, ast.Attribute):
            yield node.attr


def _pruned(body: list[ast.stmt], used: set[str]) -> list[ast.stmt]:
    def is_needed(node: ast.stmt) -> bool:
        if isinstance(node, ast.Assign):
            return any(name in used and name.isidentifier() for name in _stored_names(node))
        if isinstance(node, ast.ClassDef):
            node.body = _pruned(node.body, used) or [ast.Pass()]
        return not isinstance(node, ast.FunctionDef | ast.ClassDef) or node.name in used or node.name.startswith("__")

    return list(filter(is_needed, body))


def link(read: Callable[[str], str | None], modules: Iterable[str], kept: set[str], native: set[str]) -> str:
    """`read` gives a module's source, if there is one. `kept` names stay; `native` classes become machine code."""
    modules = list(modules)
    linker = _Linker(read, set(modules), kept, native)
    for name in modules:
        linker.add(name)
    body, used = linker.body, set[str]()
    while used != (used := {*_references(body), *kept}):
        body = _pruned(body, used)
    program = ast.Module(body, [])
    for node in ast.walk(program):
        # MicroPython makes no tuple for `a, b = c, d`, but it does for the parentheses that ast.unparse would add.
        if (
            isinstance(node, ast.Assign)
            and isinstance(node.targets[0], ast.Tuple)
            and isinstance(node.value, ast.Tuple)
        ):
            node.value = ast.Name(", ".join(f"({ast.unparse(each)})" for each in node.value.elts))
    return ast.unparse(program)
