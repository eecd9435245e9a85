"""Seeing |x|, sign, max, min, an indicator or `where` in the one way that a graph branches."""

from typing import NamedTuple

from ..bounds.expression.graph import Graph, Node


class Form(NamedTuple):
    """The nodes that a node's formula shows, and for a `select` the pattern that they go into."""

    arguments: tuple[int, ...]
    pattern: str = ""

    @staticmethod
    def of(graph: Graph, node: Node) -> "Form":
        if node.primitive != "select":
            return Form(node.arguments)
        nodes, (x, below, at, above) = graph.nodes, node.arguments
        values = [_value(nodes[place]) for place in (below, at, above)]
        if values == [-1, 0, 1]:
            return Form((x,), "sign({})")
        if below == at == above and nodes[at].size == node.size:
            return Form((at,), "{}")
        if at not in (below, above) and below != above:
            return Form(node.arguments, "by_sign({}; {}, {}, {})")
        if (nodes[below].primitive, nodes[below].arguments, above) == ("negative", (x,), x):
            return Form((x,), "|{}|")
        difference = nodes[x].primitive == "subtract"
        sides, right = (nodes[x].arguments, "{}") if difference else ((x,), "0")
        for word, (first, second) in (("max", (above, below)), ("min", (below, above))):
            if first == x and _value(nodes[second]) == 0 and below != above:
                return Form((x,), f"{word}({{}}, 0)")
            if difference and (first, second) == sides and below != above:
                return Form(sides, f"{word}({{}}, {{}})")
        if below == above:
            test, other, true, false = "=", "≠", at, below
        elif at == below:
            test, other, true, false = ">", "≤", above, below
        else:
            test, other, true, false = "≥", "<", above, below
        match _value(nodes[true]), _value(nodes[false]):
            case 1, 0:
                return Form(sides, f"1{{{{{{}} {test} {right}}}}}")
            case 0, 1:
                return Form(sides, f"1{{{{{{}} {other} {right}}}}}")
        return Form((*sides, true, false), f"where({{}} {test} {right}, {{}}, {{}})")


def _value(node: Node) -> float | None:
    return float(node.data[0]) if node.primitive == "constant" and node.size == 1 else None
