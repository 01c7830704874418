"""The task that checks an ONNX file, tries it, and stores it as a model."""

import json
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import onnx
from google.protobuf.message import DecodeError, Message

from smile_core.classes import MODEL_CLASSES
from smile_core.errors import InvalidError, TooLargeError
from smile_core.predictions import StoredModel
from smile_core.store import Store
from smile_workers.ingest.sources import Source
from smile_workers.models.cnn_bilstm.context import context_of
from smile_workers.models.kinds import ONNX, kind_path
from smile_workers.models.outside.description import (
    CARD_KEY,
    METADATA_KEY,
    InputDescription,
    read_description,
)
from smile_workers.models.outside.onnx_inputs import lacking_channels
from smile_workers.models.outside.onnx_kind import OnnxGraph, OnnxSetup, graph_path, setup_path
from smile_workers.models.outside.onnx_process import OnnxLimits
from smile_workers.models.outside.outputs import MAX_EMBEDDING, ClassNames, class_of
from smile_workers.models.outside.table_import import read_whole

_MOST_BYTES = 10**9
_MOST_BATCH = 256
_DOMAINS = {"", "ai.onnx", "ai.onnx.ml", "com.microsoft"}
_READ_FILES = {"EPContext"}
_EMBEDDINGS = ("embedding", "embeddings")


@dataclass(frozen=True)
class OnnxTask:
    token: str
    source: Source
    description: Source | None
    """A JSON file, which goes before the one in the metadata."""
    names: ClassNames | None
    """Without a home, any class is taken under its own name."""
    limits: OnnxLimits
    channel_sets: tuple[tuple[str, ...], ...] = ()
    """Those of the home's recordings."""


@dataclass(frozen=True)
class KeptOnnx:
    model: StoredModel
    stated: InputDescription
    seen_real_eeg: bool
    seen_erased_patient: bool
    lacking: list[list[str]]
    """For each of the task's sets of channels, those that the model needs besides."""


def keep_onnx(store: Store, task: OnnxTask) -> KeptOnnx:
    name = task.source.file_name
    if task.source.size > _MOST_BYTES:
        raise TooLargeError(f"{name} holds over 1 GB. Export a smaller model, or import its table.")
    content = read_whole(store, task.source)
    proto = _self_contained(content, name)
    metadata = {each.key: each.value for each in proto.metadata_props}
    text = read_whole(store, task.description) if task.description else metadata.get(METADATA_KEY)
    stated = read_description(text, name)
    counts_as = _model_classes(stated, task.names, name)
    setup = OnnxSetup(
        stated=stated, counts_as=counts_as, limits=task.limits, **_ports(proto, stated, name)
    )
    classes = tuple(dict.fromkeys((*MODEL_CLASSES, *counts_as)))
    model = StoredModel(task.token, classes, embedding_width=_tried(content, setup, name))
    store.write_bytes(graph_path(model), content)
    store.write_bytes(setup_path(model), setup.model_dump_json().encode())
    store.write_bytes(kind_path(model), ONNX.encode())
    card: dict[str, Any] = {}
    with suppress(ValueError, LookupError, TypeError):
        card = dict(json.loads(metadata[CARD_KEY])["learned_from"])
    return KeptOnnx(
        *(model, stated, card.get("real_eeg") is not False, card.get("erased_patient") is True),
        [lacking_channels(stated, channels) for channels in task.channel_sets],
    )


def _self_contained(content: bytes, name: str) -> onnx.ModelProto:
    proto = onnx.ModelProto()
    with suppress(DecodeError):
        proto.ParseFromString(content)
        if proto.graph.output and proto.opset_import:
            _refuse_references(proto, name)
            return proto
    raise InvalidError(
        f"{name} is not an ONNX file, or is damaged. Export it again, as by torch.onnx.export."
    )


def _refuse_references(proto: onnx.ModelProto, name: str) -> None:
    own = {function.domain for function in proto.functions}
    for part in _parts(proto):
        is_external = isinstance(part, onnx.TensorProto) and (
            part.external_data or part.data_location == onnx.TensorProto.EXTERNAL
        )
        if is_external or (isinstance(part, onnx.NodeProto) and part.op_type in _READ_FILES):
            raise InvalidError(
                f"{name} refers to external data in another file, which Smile never opens. "
                "Save it as one file: onnx.save(onnx.load(path), new_path)."
            )
        if isinstance(part, onnx.NodeProto) and part.domain not in _DOMAINS | own:
            raise InvalidError(
                f"{name} uses the custom operator {part.op_type[:60]!r}, which needs code from "
                "another file. Export it with standard operators."
            )


def _parts(message: Message) -> Iterator[Message]:
    """At any depth, since a tensor may lie in a subgraph, a function or an attribute."""
    yield message
    if isinstance(message, onnx.TensorProto):
        return
    for described, value in message.ListFields():
        if described.message_type is not None:
            for each in [value] if isinstance(value, Message) else value:
                yield from _parts(each)


def _model_classes(stated: InputDescription, names: ClassNames | None, name: str) -> list[str]:
    if len({each.casefold() for each in stated.classes}) < len(stated.classes):
        raise InvalidError(f"The description of {name} has a class twice. Name each output once.")
    if names is None:
        usual = {each: each for each in MODEL_CLASSES} | {"artifact": "other"}
        return [class_of(each, usual) or each.casefold() for each in stated.classes]
    found = [class_of(each, names) for each in stated.classes]
    if None in found:
        raise InvalidError(
            f"{name} has the class {stated.classes[found.index(None)][:60]!r}, and this home has "
            f"{', '.join(dict.fromkeys(names.values()))}. Use those names, or have an admin add it."
        )
    return list(filter(None, found))


def _ports(proto: onnx.ModelProto, stated: InputDescription, name: str) -> dict[str, Any]:
    weights = {each.name for each in proto.graph.initializer}
    inputs = [each for each in proto.graph.input if each.name not in weights]
    wanted = f"one float32 input of the shape (windows, {len(stated.channels)}, {stated.samples})"
    if len(inputs) != (2 if stated.preset else 1):
        raise InvalidError(f"{name} has {len(inputs)} inputs. Export it with {wanted}.")
    tensor = inputs[0].type.tensor_type
    shape = [each.dim_value if each.dim_value > 0 else None for each in tensor.shape.dim]
    shape = shape or [None] * 3
    sizes = zip(shape[1:], (len(stated.channels), stated.samples), strict=False)
    fits = len(shape) == 3 and all(own in (None, size) for own, size in sizes)
    if not fits or tensor.elem_type != onnx.TensorProto.FLOAT or (shape[0] or 1) > _MOST_BATCH:
        found = ", ".join(str(each or "any") for each in shape)
        kind = onnx.TensorProto.DataType.Name(tensor.elem_type).lower()
        raise InvalidError(
            f"{name} takes {kind} of the shape ({found}), and its description calls for {wanted}. "
            "Mend the channels, rate or window there, or export the model again."
        )
    outputs = [each.name for each in proto.graph.output]
    embedding = [each for each in outputs if each.lower() in _EMBEDDINGS][:1]
    others = [each for each in outputs if each not in embedding]
    if len(others) > 1:
        others = [each for each in others if each.lower() == stated.output]
    if len(others) != 1:
        raise InvalidError(
            f"{name} has the outputs {', '.join(outputs)[:200]}. "
            f"Name the classes' `{stated.output}`, and an embedding `embedding`."
        )
    names = [each.name for each in inputs]
    return {"inputs": names, "outputs": others + embedding, "batch": shape[0]}


def _tried(content: bytes, setup: OnnxSetup, name: str) -> int:
    """Run it on noise, and return the width of its embedding."""
    stated, graph = setup.stated, OnnxGraph(content, setup)
    noise = np.random.default_rng(0).normal(0, 20, (3, len(stated.channels), stated.samples))
    windows = (noise * stated.scale).astype(np.float32)
    try:
        with closing(graph.process):
            if stated.preset:
                values, embedding = graph.in_context(windows, context_of(np.arange(3), 3).rows)
            else:
                values, embedding = graph.of_windows(windows)
    except InvalidError as error:
        raise InvalidError(f"{name} failed its trial run. {error}") from None
    if np.isnan(values).all():
        raise InvalidError(f"{name} gives no finite output for noise. Check the described scale.")
    if embedding.shape[1] > MAX_EMBEDDING:
        raise TooLargeError(
            f"The embedding of {name} has over {MAX_EMBEDDING:,} numbers. Pool it, or leave it out."
        )
    return int(embedding.shape[1])
