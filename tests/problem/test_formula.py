"""The formula language, against Python's own reading of the same text."""

import math

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from prudent.errors import LimitError, ProblemError
from prudent.problem import Name, Number, names_in, parse

VALUES = {"a": 1.7, "b": -0.6, "c_2": 3.1}
FUNCTIONS = {"abs": abs, "exp": math.exp, "log": math.log, "sqrt": math.sqrt, "min": min, "max": max, "mean": float}
OPERATORS = {
    "+": lambda a, b: a + b,
    "-": lambda a, b: a - b,
    "*": lambda a, b: a * b,
    "/": lambda a, b: a / b,
    "^": math.pow,
    "neg": lambda a: -a,
}


def value_of(node):
    if isinstance(node, Number):
        return node.value
    if isinstance(node, Name):
        return VALUES[node.name]
    return {**OPERATORS, **FUNCTIONS}[node.op](*map(value_of, node.args))


def random_formula(random, depth):
    """Long unbracketed chains, where precedence and the parser's regrouping matter."""

    def operand():
        form = random.randrange(8) if depth else 7
        inner = [random_formula(random, depth - 1) for _ in range({0: 1, 1: 1, 2: random.randint(2, 4)}.get(form, 0))]
        head = {0: "", 1: random.choice(["abs", "exp", "sqrt", "log", "mean"]), 2: random.choice(["min", "max"])}
        text = f"{head[form]}({', '.join(inner)})" if inner else random.choice([*VALUES, "2.", ".7", "1.3e0", "11E-1"])
        return random.choice(["", "", "", "-", "+", "--"]) + text

    text = operand()
    for _ in range(random.randrange(7 if depth > 1 else 3)):
        text += random.choice([" + ", "-", " - ", "*", " * ", "/", " / ", "^"]) + operand()
    return text


@settings(max_examples=400)
@given(st.randoms(use_true_random=True))
def test_a_formula_means_what_it_means_in_python(random):
    text = random_formula(random, 2)
    tree = parse(text)
    try:
        expected, found = eval(text.replace("^", "**"), FUNCTIONS | VALUES), value_of(tree)
    except (ArithmeticError, ValueError, TypeError):
        assume(False)
    # The parser regroups sums and products, which changes the rounding.
    assert found == pytest.approx(expected, rel=1e-7, abs=1e-7)


@given(st.text("ab1.e+-*/^(), `<=>minx\n\u2212²", max_size=25))
def test_any_text_is_a_tree_or_an_error_with_its_position(text):
    try:
        tree = parse(text)
    except ProblemError as error:
        assert "position" in str(error)
    else:
        assert all(name in text for name in names_in(tree))


@pytest.mark.parametrize(("text", "value"), [("-2^2", -4), ("2^3^2", 512), ("2^-1", 0.5), ("8/2*0", 0), ("1-2-3+4", 0)])
def test_precedence(text, value):
    assert value_of(parse(text)) == value


def test_backticks_quote_any_name():
    assert names_in(parse("`Weight (kg)` * größe + `a+b`")) == {"Weight (kg)", "größe", "a+b"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a ** 2", r"position 3.*power with \^"),
        ("2 a", r"position 3.*\* to multiply"),
        ("a * (b + 1", "position 11, but the formula ends"),
        ("a * 1,5", "decimals with a point"),
        ("a * 20%", "percentage as a fraction"),
        ("a \u2013 b", "plain signs"),
        ("sin(a)", "Unknown function 'sin'"),
        ("max(a)", "two or more arguments"),
        ("log(a, 2)", "one argument"),
        ("1e999", "too large"),
        ("a.real", "position 2"),
    ],
)
def test_errors_say_where_and_what_to_write(text, message):
    with pytest.raises(ProblemError, match=message):
        parse(text)


def test_limits_are_exact_and_a_long_sum_is_not_deep():
    assert parse("(" * 100 + "a" + ")" * 100) == Name("a")
    assert value_of(parse("+".join("1" * 5000) + " ")) == 5000
    for text in ("(" * 101 + "a" + ")" * 101, "a^" * 4000 + "a", "abs(" * 2000):
        with pytest.raises(LimitError, match="100 levels"):
            parse(text)
    with pytest.raises(LimitError, match="10,000"):
        parse("a" + " " * 10_000)
