"""Ask who did a piece of work."""

from pitplan.catalogue.names import name_key
from pitplan.web.pages.actions.target import Target
from pitplan.web.pages.fields import Field, Values


def supplier_field(target: Target, supplier: str | None, is_rare: bool) -> Field:
    default = [target.words.garage(supplier)] if supplier else []
    hint = "A garage, or anyone else who did the work."
    return Field("supplier", "Supplier", default=default, hint=hint, is_rare=is_rare)


def read_supplier(target: Target, values: Values) -> str | None:
    """Return the supplier that was typed. A garage's label becomes its name, so that its costs add up."""
    typed: str | None = values["supplier"]
    for name, garage in target.words.catalogue.garages.items():
        if typed and name_key(typed) in (name_key(name), name_key(garage.label or name)):
            return name
    return typed
