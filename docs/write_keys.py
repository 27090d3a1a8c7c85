"""Write the key reference at the end of plant-file.md again, from the schema (`make docs`)."""

import inspect
from pathlib import Path

from pumptwin.engine.files.plant.reference import default, descriptions, kind
from pumptwin.engine.files.plant.shape import keys_of, nested_keys
from pumptwin.telemetry.model.plant import Plant

PAGE = Path(__file__).with_name("plant-file.md")
MARK = "<!-- `make docs` writes all that follows, from the schema. -->\n"


def places(table=Plant, path="", found=None):
    """Every kind of table, with the places where it may stand."""
    found = {} if found is None else found
    found.setdefault(table, []).append(path)
    for key in nested_keys(table):
        inner = f"{path}.{key.name}{'.ID' if key.holds == 'by_id' else ''}"
        places(key.table, inner.lstrip("."), found)
    return found


def cell(text):
    return " ".join(text.split()).replace("|", "\\|")


def reference():
    lines = []
    for table, paths in places().items():
        title = ", ".join(f"`{path}`" for path in paths) if paths[0] else "The top of the file"
        summary = cell(inspect.getdoc(table).split("\n\n")[0])
        lines += ["", f"### {title}", "", summary, ""]
        lines += ["| Key | Value | Default | Meaning |", "|---|---|---|---|"]
        for key in keys_of(table).values():
            value = kind(key.field.annotation, key.field.metadata)
            meaning = descriptions(table).get(key.attribute, "")
            lines.append(f"| `{key.name}` | {cell(value)} | {default(key)} | {cell(meaning)} |")
    return "\n".join(lines) + "\n"


def page():
    """The page as it should be."""
    return PAGE.read_text(encoding="utf-8").split(MARK)[0] + MARK + reference()


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
