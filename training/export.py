"""Fitted networks as one ONNX file that the node accepts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray
from onnx import helper, numpy_helper

from edge_node.room.activity_features import Features
from edge_node.room.activity_model import CLASSES, METADATA

# Old enough for every onnxruntime that the package allows.
_OPSET, _IR_VERSION = 17, 8


def to_onnx(networks: Sequence[Any], rows: NDArray[np.float32]) -> bytes:
    """The mean answer of scikit-learn networks of one shape, fitted on `standardise(rows)`."""
    constants = {
        "lowest": rows.min(axis=0),
        "highest": rows.max(axis=0),
        "mean": rows.mean(axis=0),
        "spread": _spread(rows),
    }
    # A network's answer far outside what it has seen is arbitrary, so features stop at the edge.
    nodes = [
        helper.make_node("Max", ["features", "lowest"], ["raised"]),
        helper.make_node("Min", ["raised", "highest"], ["held"]),
        helper.make_node("Sub", ["held", "mean"], ["centred"]),
        helper.make_node("Div", ["centred", "spread"], ["layer0"]),
    ]
    depth = len(networks[0].coefs_)
    for k in range(depth):
        constants[f"weights{k}"] = np.stack([each.coefs_[k] for each in networks])
        constants[f"biases{k}"] = np.stack([each.intercepts_[k][None] for each in networks])
        nodes += [
            helper.make_node("MatMul", [f"layer{k}", f"weights{k}"], [f"product{k}"]),
            helper.make_node("Add", [f"product{k}", f"biases{k}"], [f"sum{k}"]),
            helper.make_node(
                "Relu" if k + 1 < depth else "Softmax", [f"sum{k}"], [f"layer{k + 1}"]
            ),
        ]
    nodes.append(
        helper.make_node("ReduceMean", [f"layer{depth}"], ["probabilities"], axes=[0], keepdims=0)
    )
    return package(nodes, {name: value.astype(np.float32) for name, value in constants.items()})


def standardise(rows: NDArray[np.float32]) -> NDArray[np.float32]:
    return np.asarray((rows - rows.mean(axis=0)) / _spread(rows), np.float32)


def package(
    nodes: Sequence[onnx.NodeProto],
    constants: Mapping[str, NDArray[Any]],
    metadata: Mapping[str, str] = METADATA,
) -> bytes:
    """A model of any nodes that lead from "features" to "probabilities"."""
    real = onnx.TensorProto.FLOAT
    graph = helper.make_graph(
        nodes,
        "activity",
        [helper.make_tensor_value_info("features", real, ["rows", len(Features._fields)])],
        [helper.make_tensor_value_info("probabilities", real, ["rows", len(CLASSES)])],
        [numpy_helper.from_array(value, name) for name, value in constants.items()],
    )
    model = helper.make_model(
        graph,
        producer_name="breathwatch",
        opset_imports=[helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
    )
    helper.set_model_props(model, dict(metadata))
    onnx.checker.check_model(model)
    return bytes(model.SerializeToString())


def _spread(rows: NDArray[np.float32]) -> NDArray[np.float32]:
    return np.asarray(np.maximum(rows.std(axis=0), 1e-3), np.float32)
