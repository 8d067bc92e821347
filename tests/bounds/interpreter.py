"""Runs the loop-free C of the arithmetics on a Machine's symbolic values."""

from fractions import Fraction

from pycparser import c_ast, c_generator, c_parser

from .algebra import Poly, UnprovedError, require
from .machine import ON_CONSTANTS, Double, Int, constant, number

WIDTHS = {"uint32_t": 32, "unsigned": 32, "uint64_t": 64, "size_t": 64, "hx_u128": 128}
MODELLED = {"hx_mask", "hx_difference_or", "hx_divide", "vec_splat", "vec64_splat"}
NAMES_ITS_VALUES = {"mul_factor", "enter_any"}
NAMES_ITS_RESULT = NAMES_ITS_VALUES | {"low_half"}


def walk(node):
    yield node
    for child in node:
        yield from walk(child)


class Program:
    """The functions, types and constants of a preprocessed file."""

    def __init__(self, text):
        self.functions, self.signatures, self.typedefs, self.structs = {}, {}, {}, {}
        self.constants = {}
        for node in c_parser.CParser().parse(text).ext:
            if isinstance(node, c_ast.FuncDef):
                self.functions[node.decl.name] = node.body
                self.signatures[node.decl.name] = node.decl.type
            elif isinstance(node, c_ast.Typedef | c_ast.Decl):
                self._declare(node)

    def _declare(self, node):
        if isinstance(node, c_ast.Typedef):
            self.typedefs[node.name] = node.type
        elif isinstance(node.type, c_ast.FuncDecl):
            self.signatures[node.name] = node.type
        elif isinstance(node.init, c_ast.ID):
            self.constants[node.name] = self.constants[node.init.name]
        for part in walk(node):
            if isinstance(part, c_ast.Struct) and part.decls:
                self.structs[part.name] = part
            elif isinstance(part, c_ast.EnumeratorList):
                value = -1
                for item in part.enumerators:
                    value = self._constant(item.value) if item.value else value + 1
                    self.constants[item.name] = value

    def _constant(self, node):
        match node:
            case c_ast.TernaryOp():
                return self._constant(node.iftrue if self._constant(node.cond) else node.iffalse)
            case c_ast.BinaryOp():
                return ON_CONSTANTS[node.op](self._constant(node.left), self._constant(node.right))
            case c_ast.ID():
                return self.constants[node.name]
            case c_ast.Cast():  # from UINT64_C()
                return self._constant(node.expr)
        return int(node.value, 0)

    def resolve(self, node):
        """A type, as a name that the machine knows, a dict of fields, or None."""
        while isinstance(node, c_ast.TypeDecl | c_ast.Typename):
            node = node.type
        if isinstance(node, c_ast.Struct):
            fields = node.decls or self.structs[node.name].decls
            return {field.name: self.resolve(field.type) for field in fields}
        if not isinstance(node, c_ast.IdentifierType):
            return None
        name = " ".join(node.names)
        known = name in WIDTHS or name == "int64_t" or name not in self.typedefs
        return name if known else self.resolve(self.typedefs[name])

    def text_of(self, *names):
        """The source of these functions and of all that they call."""
        texts, waiting = {}, list(names)
        while waiting:
            name = waiting.pop()
            if name in self.functions and name not in texts:
                body = self.functions[name]
                texts[name] = c_generator.CGenerator().visit(body)
                waiting += [n.name.name for n in walk(body) if isinstance(n, c_ast.FuncCall)]
        return frozenset(texts.items())


class Interpreter:
    """A struct is a dict, and a pointer to one is the same dict."""

    def __init__(self, program, machine, lemmas=None):
        """A lemma, under the name of a function, gets the result and the arguments of each call."""
        self.lemmas = lemmas or {}
        self.program, self.machine = program, machine

    def call(self, name, *arguments):
        signature = self.program.signatures.get(name)
        if signature is None:  # IFMA's two functions are not in the vocabulary
            return getattr(self.machine, name)(*arguments)
        scope = {
            parameter.name: self.convert(argument, self.program.resolve(parameter.type))
            for parameter, argument in zip(signature.args.params, arguments, strict=True)
        }
        if name in MODELLED or name not in self.program.functions:
            return getattr(self.machine, name)(*scope.values())
        if name in NAMES_ITS_VALUES:
            scope["x"] = self._named(scope["x"])
        result = self.run(self.program.functions[name], scope)
        result = self.convert(result, self.program.resolve(signature.type))
        if name in self.lemmas:
            self.lemmas[name](result, *arguments)
        return self._named(result) if name in NAMES_ITS_RESULT else result

    def _named(self, x):
        """One unknown for a sum, whose terms would each be multiplied by every error."""
        if not isinstance(x, Int):
            return x
        algebra, x = self.machine.algebra, self.machine.exact(x)
        bounds = algebra.bounds(x.poly) & algebra.between(x.low, x.high)
        return Int(algebra.unknown(bounds, residue=x.poly), x.width, bounds.low, bounds.high)

    def convert(self, value, kind):
        if isinstance(kind, dict):
            given = value if isinstance(value, dict) else {}
            return {name: self.convert(given.get(name, 0), field) for name, field in kind.items()}
        if kind in WIDTHS:
            return self.machine.resized(value, WIDTHS[kind])
        if kind == "int64_t":
            return self.machine.exact(value, 64, signed=True)
        return self.machine.double(value) if kind == "double" else value

    def run(self, node, scope):
        """Gives what a statement returns, if it does."""
        match node:
            case c_ast.Compound():
                for statement in node.block_items:
                    if (result := self.run(statement, scope)) is not None:
                        return result
            case c_ast.Return():
                return self.value(node.expr, scope)
            case c_ast.If():
                branch = node.iftrue if self._holds(node.cond, scope) else node.iffalse
                return branch and self.run(branch, scope)
            case c_ast.Decl():
                scope[node.name] = self._initial(node.init, self.program.resolve(node.type), scope)
            case c_ast.Assignment(op="=", lvalue=c_ast.UnaryOp(op="*")):
                self.value(node.lvalue, scope).update(self.value(node.rvalue, scope))
            case c_ast.Assignment():
                holder, name = self._place(node.lvalue, scope)
                old, new = holder[name], self.value(node.rvalue, scope)
                if node.op != "=":
                    new = self.machine.binary(node.op[:-1], old, new)
                holder[name] = self.machine.resized(new, old.width) if isinstance(old, Int) else new
            case c_ast.FuncCall(name=c_ast.ID(name="memcpy")):
                to, source, _ = node.args.exprs
                holder, name = self._place(to.expr, scope)
                holder[name] = self.value(source.expr, scope)
            case c_ast.EmptyStatement():
                pass
            case _:
                self.value(node, scope)
        return None

    def _holds(self, node, scope):
        condition = number(self.value(node, scope))
        require(condition is not None, "a branch depends on the data")
        return condition != 0

    def _place(self, node, scope):
        if isinstance(node, c_ast.ID):
            return scope, node.name
        return self.value(node.name, scope), node.field.name

    def _initial(self, node, kind, scope):
        if not isinstance(node, c_ast.InitList):
            return self.convert(self.value(node, scope), kind)
        if not isinstance(kind, dict):
            return self._initial(node.exprs[0], kind, scope)
        fields = {}
        for name, item in zip(kind, node.exprs, strict=False):
            if isinstance(item, c_ast.NamedInitializer):
                name, item = item.name[0].name, item.expr
            fields[name] = self.value(item, scope)
        return self.convert(fields, kind)

    def _cast(self, value, to_type):
        kind = self.program.resolve(to_type)
        name = to_type.type.type.names[0]
        if self.machine.is_vector and isinstance(value, Int):
            require(name != "vecf", "an integer is used as a double")
            if name == "vec64" and value.width == 32:
                return self.machine.two_lanes(value)
        return self.convert(value, kind)

    def value(self, node, scope):
        match node:
            case c_ast.ID():
                return scope[node.name] if node.name in scope else self.program.constants[node.name]
            case c_ast.Constant(type="double"):
                exact = Fraction(float.fromhex(node.value))
                is_integer = exact.denominator == 1
                return Double(Poly.of(int(exact) if is_integer else exact), is_integer)
            case c_ast.Constant():
                value = int(node.value.rstrip("U"), 0)
                return constant(value, 32) if node.value.endswith("U") else value
            case c_ast.StructRef():
                return self.value(node.name, scope)[node.field.name]
            case c_ast.UnaryOp(op="&" | "*"):
                return self.value(node.expr, scope)
            case c_ast.UnaryOp(op="-"):
                return self.machine.binary("-", 0, self.value(node.expr, scope))
            case c_ast.BinaryOp():
                operands = self.value(node.left, scope), self.value(node.right, scope)
                return self.machine.binary(node.op, *operands)
            case c_ast.TernaryOp():
                taken = node.iftrue if self._holds(node.cond, scope) else node.iffalse
                return self.value(taken, scope)
            case c_ast.Cast():
                return self._cast(self.value(node.expr, scope), node.to_type)
            case c_ast.CompoundLiteral():
                return self._initial(node.init, self.program.resolve(node.type), scope)
            case c_ast.FuncCall():
                return self.call(node.name.name, *(self.value(x, scope) for x in node.args.exprs))
            case c_ast.ExprList():
                return [self.value(x, scope) for x in node.exprs][-1]
        raise UnprovedError(f"the proof has no rule for the C at {node.coord}")
