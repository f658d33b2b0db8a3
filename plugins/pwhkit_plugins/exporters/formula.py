"""A nonlinearity's formula, checked and rewritten in another language. None of its text is copied."""

import ast
from collections.abc import Mapping
from functools import reduce
from math import isfinite

_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_OF_ONE, _OF_SEVERAL = ("abs", "atan", "exp", "log", "sqrt", "tanh"), ("min", "max")

PLAIN = {
    **{operator: f"({{}} {operator} {{}})" for operator in _OPERATORS.values()},
    **{function: f"{function}({{}})" for function in _OF_ONE},
    **{function: f"{function}({{}}, {{}})" for function in _OF_SEVERAL},
}
"""How each operation is spelt in a formula. A language overrides the ones that it spells otherwise."""


def translate(formula: str, spelling: Mapping[str, str]) -> str:
    """Return the formula in another spelling, or raise `ValueError` if it is more than arithmetic in `v`."""

    def written(node: ast.expr) -> str:
        match node:
            case ast.Name(id="v"):
                return "v"
            case ast.Constant(value=int(number) | float(number)) if isfinite(number):
                return repr(float(number))  # never an integer: 1 / 2 is 0 in C
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return written(operand)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return f"(-{written(operand)})"
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
                return spelling[_OPERATORS[type(operator)]].format(written(left), written(right))
            case ast.Call(func=ast.Name(id=function), args=[argument], keywords=[]) if function in _OF_ONE:
                return spelling[function].format(written(argument))
            case ast.Call(func=ast.Name(id=function), args=[_, _, *_], keywords=[]) if function in _OF_SEVERAL:
                return reduce(spelling[function].format, map(written, node.args))
        raise ValueError(
            f"its formula() holds {ast.unparse(node)!r:.60}, and may use only v, finite numbers, "
            f"{' '.join(_OPERATORS.values())} and {', '.join(_OF_ONE + _OF_SEVERAL)}"
        )

    try:
        return written(ast.parse(formula.strip(), mode="eval").body)
    except (SyntaxError, OverflowError, RecursionError) as error:
        raise ValueError(f"its formula() {formula!r:.60} cannot be read as an expression ({error})") from None
