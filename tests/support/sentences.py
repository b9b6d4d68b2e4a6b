"""Finds the English sentences that source files can make, and English left in a Chinese text."""

import ast
import re
from itertools import product

from gateway.config.sentences import VALUE

_PROSE = re.compile(r"[A-Za-z]{2,}[,:;]? +[a-z]{2,}|\b[A-Za-z][a-z]+ \{|[}>] [a-z]{2}")
_NOT_WORDS = re.compile(
    r"charset=|filename=|^(SELECT|INSERT|CREATE) |xmlns|\\r\?|%s|^bold |^B\w+ \{\}$"
)
_ENGLISH = re.compile(r"(?<![\w./-])[A-Za-z][a-z]*[,:;]? [a-z]{2,}(?![\w/@=-]|\.\w)")
_QUOTED = re.compile(r"「[^」]*」|cap-gateway [a-z -]+")


def sentences_in(path):
    """Yield (line, sentence), with {} for each value. Logs, help and docstrings are left out."""
    yield from _walk(ast.parse(path.read_text(encoding="utf-8")))


def _walk(node):
    match node:
        case ast.Expr(ast.Constant()) | ast.keyword("help" | "description"):
            return
        case ast.Call(ast.Attribute(ast.Name("log")) | ast.Attribute(ast.Name("re"))):
            return
        case ast.Call(ast.Attribute(ast.Name("routes"))):  # the OpenAPI document
            return
        case ast.JoinedStr() | ast.Constant(str()):
            for text in _spellings(node):
                if _PROSE.search(text) and not _NOT_WORDS.search(text):
                    yield node.lineno, text
            return
    for child in ast.iter_child_nodes(node):
        yield from _walk(child)


def _spellings(node):
    match node:
        case ast.Constant(str(text)):
            return [text]
        case ast.JoinedStr(parts):
            return ["".join(each) for each in product(*map(_spellings, parts))]
        case ast.FormattedValue(ast.IfExp(_, ast.Constant() as one, ast.Constant() as other)):
            return _spellings(one) + _spellings(other)
    return ["{}"]


def clauses(sentence):
    """A sentence's or a form's parts between semicolons, without its values and its spaces."""
    bare = VALUE.sub("", sentence).replace("{}", "")
    parts = (re.sub(r"\s+", "", part).strip(".:,") for part in re.split(r"; |\n", bare))
    return {part for part in parts if re.search("[a-z]{2}", part) and not part.startswith("cap-")}


def english_in(text):
    """The lines with two English words in a row, outside quotation marks and commands."""
    return [line for line in text.splitlines() if _ENGLISH.search(_QUOTED.sub("", line))]
