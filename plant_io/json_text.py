"""Says why a text is not JSON, in terms of what its author is likely to have done."""

import re
from json import JSONDecodeError

_CAUSES = (  # by what stands where the parser stopped
    (r"//|/\*|#", "a comment, which JSON does not allow. Remove it"),
    (r"['\u2018\u2019\u201c\u201d\u201e]", 'the wrong quotation mark. Use straight double ones, "'),
    (r"(None|True|False|nan|inf)\b", "a word that JSON lacks. Use a number, null, true or false"),
    (r"[^\S \t\r\n]|[\u200b\ufeff]", "a special space, such as a no-break one. Use a plain one"),
)


def json_fault(error: JSONDecodeError) -> str:
    """Where, what, and what to do. It quotes nothing, as the text may be secret."""
    return f"not valid JSON at line {error.lineno}, column {error.colno}: {_cause(error)}."


def _cause(error: JSONDecodeError) -> str:
    before, rest = error.doc[: error.pos].strip(), error.doc[error.pos :]
    if not (before or rest):
        return "it is empty. Check that it was saved in full"
    stops_short = error.msg.startswith("Unterminated") or re.fullmatch(r"[\w.+-]*\s*", rest)
    if stops_short and before and error.msg != "Extra data":
        return "it is truncated. Check that it was saved or downloaded in full"
    for pattern, cause in _CAUSES:
        if re.match(pattern, rest):
            return cause
    if not before:
        return "there is other text before the document. Remove it"
    if error.msg == "Extra data":
        return "more follows the end of the document. Keep one document, and nothing else"
    if "trailing comma" in error.msg or (before.endswith(",") and rest.startswith(("]", "}"))):
        return "a comma before a closing bracket. Remove it"
    if re.search(r"\d,$", before) and rest[0].isdigit():
        return "a decimal comma. Use a point"
    return f"{error.msg[0].lower()}{error.msg[1:].removesuffix(' at')}. Correct it"
