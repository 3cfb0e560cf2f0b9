"""HTML in which text is escaped unless this module built it."""

import base64
import html
from collections.abc import Iterable


class Markup(str):
    """Finished HTML."""


def tag(name: str, *children: str | None, **attributes: str) -> Markup:
    """An element. None children are left out, and `class_` stands for `class`."""
    content = "".join(
        child if isinstance(child, Markup) else html.escape(child) for child in children if child
    )
    written = "".join(
        f' {key.rstrip("_")}="{html.escape(value)}"' for key, value in attributes.items()
    )
    closing = "" if name == "img" else f"{content}</{name}>"
    return Markup(f"<{name}{written}>{closing}")


def listing(name: str, items: Iterable[str]) -> Markup:
    return tag(name, *(tag("li", item) for item in items))


def table(*rows: tuple[str, str, str]) -> Markup:
    """Rows of a name, its value and a note on how to read it."""
    return tag(
        "table",
        *(
            tag("tr", tag("th", name, scope="row"), tag("td", value), tag("td", note))
            for name, value, note in rows
        ),
    )


def figure(png: bytes | None, description: str, caption: str) -> Markup | None:
    if png is None:
        return None
    source = "data:image/png;base64," + base64.b64encode(png).decode()
    return tag("figure", tag("img", alt=description, src=source), tag("figcaption", caption))
