"""Finding a line's comment. A spreadsheet's #N/A or ##### only looks like one, and skipping it would lose a row."""

import re

from qrhdl.files.tables.cells import parse_number

_COMMENT_MARK = re.compile(
    r"""(?: ^"? | (?<=\s) ) (?: (?P<hash>\#) | // )
      | ^"? \s* %                       # a line that begins with %
      | (?<=\s) % (?=\s*[^\W\d])        # a % after values, if a word follows it; otherwise a percentage
    """,
    re.VERBOSE,
)

# Errors are in capitals in every language. Any character beyond ASCII counts, since its code page may be unknown.
_CAPITAL = r"(?:[A-Z]|[^\x00-\x7f\s])"
_CAPITALS = rf"{_CAPITAL}(?:{_CAPITAL}|[0-9_./])*+"
_CELL_END = r"""(?=[\s,;|"']|$)"""
_ERROR = re.compile(
    rf"""\#(?: {_CAPITALS} [ \xa0]? [!?]                # DIV/0!, ¿NOMBRE?, ЗНАЧ!, VALEUR !
      | (?!I/[QO]) {_CAPITAL} / {_CAPITAL}              # "not available" as N/A, N/D, I/T or Н/Д
      | NV | YOK | HI.NYZIK | NEN._K_DISPOZICI          # the same in German, Turkish, Hungarian and Czech
      | NEDOSTUPN. | GETTING_DATA | n/a                 # and in Slovak; a query still running; typed by hand
      | Error | Num! | Div/0! | Name\? | Type!          # Microsoft Access
    ){_CELL_END}""",
    re.VERBOSE,
)
# Either an error that is not listed above or a comment such as #DATA. What stands beside it tells which.
_WORD_IN_CAPITALS = re.compile(rf"\#{_CAPITALS}{_CELL_END}")
# What a column shows that is too narrow for its number. A longer run is a rule, since any number would fit.
_HASHES = re.compile(rf"\#{{1,20}}{_CELL_END}")
_FEWEST_HASHES_ALONE = 3

_DELIMITER_FIRST = re.compile(r'"? *[,;|\t]')
_TOKEN = re.compile(r'[^\s,;|"]+')
_SEARCHED_CHARACTERS = 1000


def comment_start(text: str, follows_values: bool) -> int | None:
    """Return the index at which a line's comment starts, if it has one. `follows_values` is false above a table."""
    for mark in _COMMENT_MARK.finditer(text):
        if not mark["hash"]:
            return mark.start()
        start = mark.start("hash")
        before = text[max(0, start - _SEARCHED_CHARACTERS) : start]
        rest = text[start : start + _SEARCHED_CHARACTERS]
        if not _is_cell(before, rest, follows_values):
            return mark.start()
    return None


def looks_like_error(token: str) -> bool:
    """Say whether a piece of text has the form of a spreadsheet's error."""
    return token.startswith("#N/A") or bool(_ERROR.match(token) or _WORD_IN_CAPITALS.match(token))


def is_only_hashes(comment: str) -> bool:
    """Say whether a comment is a short run of #, which in a table of one column may be a number that did not fit."""
    cell = comment.strip().strip('"')
    return len(cell) >= _FEWEST_HASHES_ALONE and bool(_HASHES.fullmatch(cell))


def _is_cell(before: str, rest: str, follows_values: bool) -> bool:
    """Say whether the # that begins `rest` begins a cell, and not a comment."""
    if rest.startswith("#N/A"):
        # Add-ins put their reason after it, as in "#N/A Field Not Applicable".
        return True
    first = _ERROR.match(rest) or _WORD_IN_CAPITALS.match(rest) or _HASHES.match(rest)
    if not first:
        return False
    after = rest[first.end() :]
    is_delimited = bool(_DELIMITER_FIRST.match(after))
    others = _TOKEN.findall(after)
    values = [token for token in others if _is_value(token)]
    word_count = len(others) - len(values)

    if first.re is _ERROR:
        # "#NOTE! gain was changed" is a sentence.
        is_sentence = not is_delimited and word_count >= 2 and word_count > len(values)
        return not is_sentence

    if first.re is _WORD_IN_CAPITALS:
        # Above the table, #RATE,48000 is a setting.
        is_in_a_row = follows_values and is_delimited and bool(values) and not word_count
        return is_in_a_row or first[0] in others

    if is_delimited and values:
        # "#,1,2" heads a column of row numbers.
        return first[0] != "#" or "#" in values
    is_beside_values = bool(values or _TOKEN.search(before))
    return len(first[0]) >= _FEWEST_HASHES_ALONE and is_beside_values and not word_count


def _is_value(token: str) -> bool:
    """Say whether a token is a number, or what a spreadsheet shows in place of one. A lone i or j is a name."""
    if token.startswith("#"):
        return looks_like_error(token) or bool(_HASHES.match(token))
    return token.lower() not in ("i", "j") and parse_number(token) is not None
