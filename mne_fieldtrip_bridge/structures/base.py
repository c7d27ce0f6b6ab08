"""What all structures share.

The contract: a structure is normalised when it is made, whether from a file or by
hand; a field that it does not declare is kept in ``extra`` and is an attribute too;
and ``to_struct`` gives back what ``from_struct`` was given, but for old field names.
"""

import copy
import dataclasses
import difflib
import html
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np

from ..matfile import Cell, Struct, StructArray

# As in typeshed: "may be None", without making every use prove that it is not.
MaybeNone: TypeAlias = Any
Array: TypeAlias = np.ndarray | MaybeNone
Labels: TypeAlias = list[str] | MaybeNone
Text: TypeAlias = str | MaybeNone
Fields: TypeAlias = dict[str, Any] | MaybeNone


class StructureError(ValueError):
    """A field is malformed. ``@`` in the message stands for the structure's name."""

    def __init__(self, template: str, name: str = "data") -> None:
        super().__init__(template, name)
        self.template, self.name = template, name

    def __str__(self) -> str:
        return self.template.replace("@.", f"{self.name}.")

    def inside(self, field: str) -> "StructureError":
        """Return the error as the structure that holds this one sees it."""
        return StructureError(self.template.replace("@.", f"@.{field}."))


def spec(coerce: Callable[[Any], Any] | None = None, *, column: bool = False) -> Any:
    """Declare a field: how it is normalised, and if FieldTrip wants it as a column."""
    return dataclasses.field(
        default=None, metadata={"coerce": coerce, "column": column}
    )


def is_empty(value: Any) -> bool:
    """Tell whether MATLAB's ``isempty`` would hold."""
    if isinstance(value, list | tuple | dict | str):
        return len(value) == 0
    return value is None or 0 in getattr(value, "shape", ())


@dataclasses.dataclass(kw_only=True, repr=False, eq=False)
class Structure:
    """Base class of FieldTrip's data types."""

    datatype: ClassVar[str]
    _old_names: ClassVar[dict[str, str]] = {}
    # The file's integer and string classes, as pairs of field and class.
    _classes: ClassVar[frozenset[tuple[str, str]]] = frozenset()

    cfg: Fields = spec()
    extra: dict[str, Any] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        state = vars(self)
        # How the file had it: each vector's orientation, and empty fields.
        state.setdefault("_was_column", {})
        state.setdefault("_emptied", {})
        state["extra"] = dict(self.extra)
        for name, field in self._declared().items():
            coerce, value = field.metadata["coerce"], state[name]
            if coerce is None or value is None:
                continue
            try:
                state[name] = coerce(value)
            except StructureError as error:
                raise error.inside(name) from None
            except (TypeError, ValueError) as error:
                raise StructureError(f"@.{name} {error}") from None
        self._normalize()

    def _normalize(self) -> None:
        """Restore dropped axes and check that the fields fit each other."""

    def _summary(self) -> list[str]:
        return []

    @classmethod
    def _declared(cls) -> dict[str, dataclasses.Field]:
        return {f.name: f for f in dataclasses.fields(cls) if f.name != "extra"}

    def __getattr__(self, name: str) -> Any:
        try:
            return vars(self)["extra"][name]
        except KeyError:
            raise AttributeError(self._no_field(name)) from None

    def _no_field(self, name: str) -> str:
        text = f"{type(self).__name__} has no field {name!r}."
        if name.startswith("_") or "extra" not in vars(self):
            return text
        close = difflib.get_close_matches(name.lower(), self.present_fields(), 1, 0.7)
        return f"{text} Did you mean {close[0]!r}?" if close else text

    def __setattr__(self, name: str, value: Any) -> None:
        declared = name in self.__dataclass_fields__
        (vars(self) if declared else self.extra)[name] = value

    def __getitem__(self, name: str) -> Any:
        if name in self._declared():
            return vars(self)[name]
        if name not in self.extra:
            raise KeyError(self._no_field(str(name)))
        return self.extra[name]

    def __contains__(self, name: str) -> bool:
        return name in self.present_fields()

    def get(self, name: str, default: Any = None) -> Any:
        """Return a field, or ``default`` if it is absent.

        Parameters
        ----------
        name : str
            The field's name.
        default : object
            What to return if the field is absent.

        Returns
        -------
        value : object
            The field's value, or ``default``.
        """
        return self.present_fields().get(name, default)

    def present_fields(self) -> dict[str, Any]:
        """Return the fields that are present, by name, undeclared ones included.

        Returns
        -------
        fields : dict
            The values by name. They are shared with the structure, not copied.
        """
        fields = {name: vars(self)[name] for name in self._declared()} | self.extra
        return {name: value for name, value in fields.items() if value is not None}

    def replace(self, **fields: Any) -> Self:
        """Return a checked structure with other values; None removes a field.

        The fields that stay are shared with this structure, not copied.

        Parameters
        ----------
        **fields
            The new values, by the names of their fields.

        Returns
        -------
        structure : Structure
            A new structure of the same class.
        """
        new = self._build(self.present_fields() | fields)
        vars(new)["_was_column"] = _without(self._was_column, fields)
        vars(new)["_emptied"] = _without(self._emptied, fields)
        vars(new)["_classes"] = self._classes
        return new

    def copy(self) -> Self:
        """Return a copy that shares nothing but its ``cfg`` history.

        Returns
        -------
        structure : Structure
            The copy.
        """
        return copy.deepcopy(self, {id(self.cfg): self.cfg})

    @classmethod
    def _build(cls, fields: Mapping[str, Any]) -> Self:
        declared = cls._declared()
        extra = {k: v for k, v in fields.items() if k not in declared and v is not None}
        return cls(**{k: v for k, v in fields.items() if k in declared}, extra=extra)

    @classmethod
    def from_struct(cls, struct: "Mapping[str, Any] | Structure") -> Self:
        """Make the structure from a dict of its fields, old names included.

        Parameters
        ----------
        struct : dict
            The fields by name. Old names, such as ``pnt`` for ``pos``, are understood.

        Returns
        -------
        structure : Structure
            The structure, whose fields have been checked against each other.
        """
        if isinstance(struct, cls):
            return struct
        if not isinstance(struct, Mapping):
            raise TypeError(
                f"is of type {type(struct).__name__}, not a {cls.datatype}."
            )
        renamed = {o: n for o, n in cls._old_names.items() if n not in struct}
        fields = {renamed.get(name, name): value for name, value in struct.items()}
        emptied = {
            name: fields[name]
            for name in cls._declared()
            if name in fields and is_empty(fields[name])
        }
        new = cls._build(_without(fields, emptied))
        vars(new)["_emptied"] = emptied
        if isinstance(struct, Struct):
            vars(new)["_classes"] = frozenset(
                (renamed.get(name, name), kind) for name, kind in struct.classes
            )
            vars(new)["_was_column"] = {
                renamed.get(name, name): name in struct.columns
                for name, value in struct.items()
                if getattr(value, "ndim", 0) == 1
            }
        return new

    def to_struct(self) -> Struct:
        """Return the fields as a dict, in the shapes that MATLAB should get.

        Returns
        -------
        struct : dict
            The fields by name. Structures among them become dicts too.
        """
        checked = self.replace()
        declared = self._declared()
        fields = self._emptied | checked.present_fields()
        if "cfg" in fields:
            fields["cfg"] = fields.pop("cfg")
        struct = Struct()
        struct.classes = self._classes
        for name, value in fields.items():
            column = name in declared and declared[name].metadata["column"]
            if self._was_column.get(name, column):
                struct.columns.add(name)
            if column and type(value) is list:
                value = _as_column(value)
            struct[name] = value if name == "cfg" else to_plain(value)
        return struct

    def __repr__(self) -> str:
        return f"<{type(self).__name__} | {', '.join(self._summary()) or 'empty'}>"

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{html.escape(name)}</th><td>{html.escape(_brief(v))}</td></tr>"
            for name, v in self.present_fields().items()
        )
        return f"<table><caption>{html.escape(repr(self))}</caption>{rows}</table>"


def shapes(structure: Structure, names: Iterable[str]) -> list[str]:
    """Give the first two of these fields that hold arrays, each with its shape."""
    fields = structure.present_fields()
    return [
        f"{name} {'×'.join(map(str, fields[name].shape))}"
        for name in names
        if getattr(fields.get(name), "shape", None)
    ][:2]


def to_plain(value: Any) -> Any:
    """Replace each structure in a value by the dict of its fields."""
    return map_nested(
        value, lambda item: item.to_struct() if isinstance(item, Structure) else item
    )


def map_nested(value: Any, convert: Callable[[Any], Any], depth: int = 16) -> Any:
    """Convert a value or, where ``convert`` leaves it, what it holds.

    Containers are copied. Histories (``cfg``) and whatever lies deeper than
    ``depth`` are left as they are, since they can be thousands of levels deep.
    """
    converted = convert(value)
    if converted is not value or depth == 0:
        return converted
    if isinstance(value, dict):
        converted = copy.copy(value)
        for key, item in value.items():
            if key != "cfg":
                converted[key] = map_nested(item, convert, depth - 1)
    elif isinstance(value, list):
        converted = copy.copy(value)
        converted[:] = [map_nested(item, convert, depth - 1) for item in value]
    elif isinstance(value, tuple):
        converted = [map_nested(item, convert, depth - 1) for item in value]
    return converted


def own_step(function: str, previous: Any, **options: Any) -> Struct:
    """Return the ``cfg`` of one of our functions, as FieldTrip's leave theirs.

    ``previous`` is the input's ``cfg``. Options that are None are left out, and switches
    become ``"yes"`` or ``"no"``.
    """
    cfg = Struct(
        {
            k: ("no", "yes")[v] if isinstance(v, bool) else v
            for k, v in options.items()
            if v is not None
        }
    )
    cfg["version"] = Struct(name=f"mne_fieldtrip_bridge/{function}")
    if previous is not None:
        cfg["previous"] = previous
    return cfg


def count(number: int, noun: str) -> str:
    """Return ``"1 trial"`` or ``"2 trials"``."""
    return f"{number} {noun}{'' if number == 1 else 's'}"


def labelled(**values: str | None) -> list[str]:
    """Return ``"type ctf151"``, ``"in cm"`` and so on for the values that are set."""
    return [f"{'in' if k == 'unit' else k} {v}" for k, v in values.items() if v]


def _without(fields: Mapping[str, Any], names: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if name not in names}


def _as_column(items: list) -> Cell:
    if items and all(isinstance(item, Structure) for item in items):
        return StructArray(items)
    if items and isinstance(items[0], list | tuple):
        rows = [list(row) for row in items]
        return Cell(rows if len(rows) > 1 else rows[0], (len(rows), len(rows[0])))
    return Cell(items, (len(items), 1))


def _brief(value: Any) -> str:
    if isinstance(value, dict):
        text = "struct: " + ", ".join(map(str, value))
    elif isinstance(value, list):
        names = all(isinstance(item, str) for item in value)
        text = count(len(value), "item") + (": " + ", ".join(value) if names else "")
        if value and all(getattr(item, "ndim", 0) for item in value):
            by_size = sorted(value, key=lambda item: math.prod(item.shape))
            ends = dict.fromkeys(_brief(item) for item in (by_size[0], by_size[-1]))
            text += " of " + " to ".join(ends)
    elif getattr(value, "ndim", 0):
        text = " × ".join(map(str, value.shape)) + f" {getattr(value, 'dtype', '')}"
    else:
        text = str(value)
    return text if len(text) <= 80 else text[:79] + "…"
