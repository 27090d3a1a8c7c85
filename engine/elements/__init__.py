"""The kinds of element, one to a module. `kind.py` says what each declares."""
