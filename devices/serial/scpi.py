"""A SCPI instrument does not refuse a bad command. It queues an error, and tells only when asked."""

import re

_ERROR_QUEUE = re.compile(r"(?:^|;)\s*:?(?:SYST(?:EM)?:)?ERR(?:OR)?(?::NEXT|:ALL)?\?\s*$", re.IGNORECASE)
_EVENT_REGISTER = re.compile(r"(?:^|;)\s*\*ESR\?\s*$", re.IGNORECASE)
_ERROR_BITS = 0b111100  # of that register: query, device, execution and command errors


def error_query(command: str) -> str | None:
    """The query for errors that `command` ends with, if any."""
    found = _ERROR_QUEUE.search(command) or _EVENT_REGISTER.search(command)
    return found[0].strip("; ") if found else None


def reports_error(query: str, answer: str) -> bool:
    """For an answer such as `-113,"Undefined header"` or `+0,"No error"`."""
    last = re.findall(r'(?:"[^"]*"|[^;])+', answer) or [""]  # after the answers to other queries of its line
    code = re.match(r'\s*"?([-+]?\d+)', last[-1])
    if code is None:
        return "no error" not in answer.casefold()
    return bool(int(code[1]) & _ERROR_BITS if _EVENT_REGISTER.search(query) else int(code[1]))
