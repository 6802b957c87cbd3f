"""A trained actor, run with NumPy."""

import io
import zipfile
import zlib
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from paed_gym.common.errors import InputError

Array = NDArray[np.float32]

WEIGHTS_LIMIT_MB = 200


class Network:
    """A perceptron with tanh between its layers, and its output clipped to [-1, 1].

    Each layer is a weight matrix of shape (outputs, inputs) and a bias.

    Attributes:
        source: If it is known, the policy that plays it as it was trained.
        controls: If it is known, what its action drove then, as `Interface.controls` says it.
    """

    source: Any = None
    controls: Any = None

    def __init__(self, layers: Sequence[tuple[Array, Array]]) -> None:
        self.layers = [(np.array(w, np.float32), np.array(b, np.float32)) for w, b in layers]

    @property
    def inputs(self) -> int:
        """The size of the observation it takes."""
        return self.layers[0][0].shape[1]

    @property
    def outputs(self) -> int:
        """The number of entries in its action."""
        return len(self.layers[-1][1])

    def __call__(self, observation: Array) -> Array:
        """The action for one observation, or for each row of a batch."""
        for weight, bias in self.layers[:-1]:
            observation = np.tanh(observation.dot(weight.T) + bias)
        weight, bias = self.layers[-1]
        return np.minimum(np.maximum(observation.dot(weight.T) + bias, -1), 1)

    def arrays(self) -> dict[str, Array]:
        """Return the layers by the names they are stored under: `weight_0`, `bias_0` and so on."""
        return {
            f"{part}_{i}": array
            for i, layer in enumerate(self.layers)
            for part, array in zip(("weight", "bias"), layer, strict=True)
        }

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array], source: object, most_outputs: int = 1) -> Self:
        """Return the inverse of `arrays`, for layers that must be finite and fit together."""
        names = [(f"weight_{i}", f"bias_{i}") for i in range(max(len(arrays) // 2, 1))]
        if set(arrays) != {name for pair in names for name in pair}:
            raise InputError(f"{source} should hold weight_0, bias_0, weight_1 and so on.")
        width = None
        for weight_name, bias_name in names:
            weight, bias = arrays[weight_name], arrays[bias_name]
            for name in (weight_name, bias_name):
                if arrays[name].dtype.kind != "f" or not np.isfinite(arrays[name]).all():
                    raise InputError(f"{source} is damaged: {name} is not all finite numbers.")
            if weight.ndim != 2 or bias.shape != weight.shape[:1] or width not in (
                None, weight.shape[1]
            ):  # fmt: skip
                raise InputError(f"{source} is damaged: {weight_name} has the wrong shape.")
            width = len(weight)
        if width not in range(1, most_outputs + 1):
            raise InputError(f"{source} is damaged: its last layer has {width} outputs, not 1.")
        return cls([(arrays[weight], arrays[bias]) for weight, bias in names])


def pack_arrays(arrays: dict[str, Array]) -> bytes:
    """Return the content of an `.npz` file."""
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)  # type: ignore[arg-type]
    return buffer.getvalue()


def unpack_arrays(content: bytes, source: object) -> dict[str, Array]:
    """Return the arrays in an `.npz` file. Nothing is unpickled."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(item.file_size for item in archive.infolist()) > WEIGHTS_LIMIT_MB * 1e6:
                raise ValueError(f"it unpacks to more than {WEIGHTS_LIMIT_MB} MB")
            return {
                name.removesuffix(".npy"): np.lib.format.read_array(
                    archive.open(name), allow_pickle=False
                )
                for name in archive.namelist()
            }
    except (ValueError, EOFError, MemoryError, RuntimeError, zipfile.BadZipFile, zlib.error) as e:
        raise InputError(f"{source} is damaged: {e}.") from None
