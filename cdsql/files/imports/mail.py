"""The lines of pasted text or of a saved e-mail."""

import email
import email.policy
import re
import unicodedata
from html.parser import HTMLParser

from cdsql.errors import FileError
from cdsql.files.tables import text

MAX_RUN_BYTES = 16 << 20
_MIME = re.compile(rb"(?im)^(?:MIME-Version|Content-Type|Content-Transfer-Encoding):")
_QUOTED = re.compile(r"^(?:> ?)+")
_SIGNS = str.maketrans("−–—│¦", "---||", "\N{ZERO WIDTH SPACE}")


def lines_of(path: str, content: bytes, encoding: str | None) -> list[str]:
    """Return the lines of a run, without any markup or the marks of a quoted reply."""
    if len(content) > MAX_RUN_BYTES:
        raise FileError(f"{path} is larger than the limit of {MAX_RUN_BYTES >> 20} MiB for a run: split it.")
    if _MIME.search(re.split(rb"\r?\n\r?\n", content.lstrip(), maxsplit=1)[0]):
        body = _message(path, content.lstrip())
    else:
        body = _unmarked(text.decode(path, content, encoding))
    return [
        _QUOTED.sub("", line).rstrip(" ") for line in unicodedata.normalize("NFKC", body).translate(_SIGNS).splitlines()
    ]


def _message(path: str, content: bytes) -> str:
    message = email.message_from_bytes(content, policy=email.policy.default)
    try:
        part = message.get_body(("plain", "html"))
        body = "" if part is None else str(part.get_content())
    except (LookupError, RecursionError) as error:
        raise FileError(f"{path} is an e-mail that cannot be read ({error}): paste its text into a file.") from None
    envelope = [f"{name}: {message[name] or ''}" for name in ("From", "Subject")]
    if sent := getattr(message["Date"], "datetime", None):
        envelope[0] += f" At: {sent.date()}"
    return "\n".join([*envelope, _unmarked(body)])


def _unmarked(body: str) -> str:
    if not re.search(r"(?i)<(?:html|table|pre|div)\b", body):
        return body
    parser = _Text()
    parser.feed(body)
    parser.close()
    return "".join(parser.parts)


class _Text(HTMLParser):
    """A table's cells end in tabs."""

    def __init__(self) -> None:
        super().__init__()
        self.parts: list[str] = []
        self._inside: set[str] = set()

    def handle_starttag(self, tag: str, attrs: object) -> None:
        self._inside.add(tag)
        self._break(tag)

    def handle_endtag(self, tag: str) -> None:
        self._inside.discard(tag)
        self._break(tag)
        if tag in ("td", "th"):
            self.parts.append("\t")

    def _break(self, tag: str) -> None:
        if tag in ("tr", "table") or (re.fullmatch(r"br|p|div|pre|h\d", tag) and not self._inside & {"td", "th"}):
            self.parts.append("\n")

    def handle_data(self, data: str) -> None:
        if not self._inside & {"style", "script"}:
            self.parts.append(data if "pre" in self._inside else re.sub(r"[ \t\r\n]+", " ", data))
