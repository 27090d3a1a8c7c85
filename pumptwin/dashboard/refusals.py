"""Refusals that a form can show beside the field at fault."""

from pumptwin.engine.errors import InputError


class FieldError(InputError):
    """`field` is the path in the body, joined by dots, and `reason` names no key of ours."""

    def __init__(self, field: str, reason: str, detail: str = "") -> None:
        super().__init__(detail or f"{field}: {reason}")
        self.field, self.reason = field, reason
