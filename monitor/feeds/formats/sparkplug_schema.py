"""The part of Sparkplug B's protobuf schema that carries scalar metrics. Other fields are skipped as unknown.

Field numbers and types are those of the Eclipse Sparkplug specification. The schema is built at import, in a pool of
its own, so that no generated code ties the package to one version of protobuf.
"""

from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

_Field = descriptor_pb2.FieldDescriptorProto
_SCALARS = ("uint32", "uint64", "float", "double", "bool", "string")
_VALUES = ("int_value", "long_value", "float_value", "double_value", "boolean_value", "string_value")


def _values_from(number: int) -> list[tuple[int, str, str]]:
    return [(number + step, kind, name) for step, (kind, name) in enumerate(zip(_SCALARS, _VALUES, strict=True))]


# A star marks a repeated field. The fields named *_value form a protobuf `oneof`.
_MESSAGES = {
    "Payload": [(1, "uint64", "timestamp"), (2, "*Metric", "metrics"), (3, "uint64", "seq")],
    "Metric": [
        *((1, "string", "name"), (2, "uint64", "alias"), (3, "uint64", "timestamp"), (4, "uint32", "datatype")),
        *((5, "bool", "is_historical"), (7, "bool", "is_null"), (9, "PropertySet", "properties")),
        *_values_from(10),
        (18, "Template", "template_value"),
    ],
    "Template": [(2, "*Metric", "metrics"), (5, "bool", "is_definition")],
    "PropertySet": [(1, "*string", "keys"), (2, "*PropertyValue", "values")],
    "PropertyValue": _values_from(3),
}


def _build() -> Any:
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug_b.proto", package="sparkplug", syntax="proto2")
    for title, fields in _MESSAGES.items():
        message = file.message_type.add(name=title)
        for number, kind, name in fields:
            label = _Field.LABEL_REPEATED if kind.startswith("*") else _Field.LABEL_OPTIONAL
            field = message.field.add(name=name, number=number, label=label)
            if (kind := kind.lstrip("*")) in _SCALARS:
                field.type = getattr(_Field, f"TYPE_{kind.upper()}")
            else:
                field.type, field.type_name = _Field.TYPE_MESSAGE, f".sparkplug.{kind}"
            if name.endswith("_value"):
                field.oneof_index = 0
        if any(field.HasField("oneof_index") for field in message.field):
            message.oneof_decl.add(name="value")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("sparkplug.Payload"))


Payload = _build()
